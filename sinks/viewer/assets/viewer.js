// Opens a recording, keeps the picture and the address in step with the view, and takes the keys.

// Fetched beyond each side of the view, as a share of it, so that a drag meets no blank.
const SPARE = 0.15;
const POLL_MS = 1000;

const mainPlot = new Timeline(moved, select);
const overview = new Overview(mainPlot);

function moved() {
  overview.drawSoon();
  rememberPlace();
  document.body.ariaBusy = true;
  fetchPicture();
}

const fetchPicture = latestOnly(async () => {
  const { from, to } = mainPlot;
  const { recording, trouble } = view.state;
  const columns = Math.ceil((1 + 2 * SPARE) * Math.max(mainPlot.canvas.clientWidth - (mainPlot.left ?? 70), 100));
  const stretch = { from_ms: from - SPARE * (to - from), to_ms: to + SPARE * (to - from), columns };
  const [events, signal] = await Promise.all([get("events", stretch), trouble ? null : get("signal", stretch)]);
  if (recording !== view.state.recording) return;
  view.events = Object.fromEntries(Object.entries(events).map(([name, packed]) => [name, new Table(packed)]));
  view.signal = signal && new Signal(signal);
  mainPlot.draw();
  if (overview.left !== mainPlot.left) overview.drawSoon();
  if (from === mainPlot.from && to === mainPlot.to) document.body.ariaBusy = false;
});

// Only what has changed is drawn again, or a field would lose its focus every second.
function takeState(state) {
  const before = view.state;
  const differs = (...names) => names.some((name) => JSON.stringify(state[name]) !== JSON.stringify(before?.[name]));
  view.state = state;
  showSaving(state);
  if (differs("recording", "trouble", "is_held", "faults")) showNotices(state);
  if (!differs("recording", "version", "trouble")) return view.signal?.isWhole === false && fetchPicture();
  mainPlot.open(state);
  [overview.from, overview.to] = mainPlot.limits;
  showCounts(state);
  showCorrections(state);
  if (differs("recording")) return;
  if (view.mark?.number) view.mark = { from: view.mark.from };
  return Promise.all([fetchPicture(), refreshFinder()]);
}

// The caller then chooses the stretch to show.
async function openRecording(recording) {
  const state = await get("state", { recording });
  Object.assign(view, { signal: null, events: {}, mark: null });
  takeState(state);
  select(null);
  element("recording").value = recording;
  document.title = `${recording} · cabsig`;
  element("facts").textContent = joined(
    state.start_time && timeOfDay(0),
    clock(state.duration_ms),
    say("view.rate", { rate: decimal(state.rate_hz, 7) }),
    say("plot.channel", state),
  );
  refreshFinder();
}

// A jump adds an entry to the browser's history; sliding and zooming change the present one.
function rememberPlace(isJump = false) {
  const write = () => {
    const decimals = mainPlot.to - mainPlot.from < 1000 ? 6 : 3;
    const [from, to] = [mainPlot.from, mainPlot.to].map((ms) => Number((ms / 1000).toFixed(decimals)));
    const filter = Object.entries(filterNow()).filter(([, value]) => value);
    const place = new URLSearchParams([["recording", view.state.recording], ["from", from], ["to", to], ...filter]);
    history.replaceState(null, "", `#${place}`);
  };
  if (isJump) return history.pushState(null, "", location.href);
  // Browsers refuse a page that rewrites its address many times a second.
  const waitMs = (rememberPlace.lastMs ?? -Infinity) + 120 - performance.now();
  clearTimeout(rememberPlace.timer);
  if (waitMs > 0) return (rememberPlace.timer = setTimeout(rememberPlace, waitMs));
  rememberPlace.lastMs = performance.now();
  write();
}

async function openAddress() {
  const place = new URLSearchParams(location.hash.slice(1));
  const wanted = place.get("recording");
  const recording = RUN.recordings.includes(wanted) ? wanted : RUN.recordings[0];
  if (wanted && wanted !== recording) toast(say("view.no_recording", { recording: wanted }));
  if (RUN.targets.includes(place.get("target"))) finder.target = place.get("target");
  for (const name of FILTERS) finder[name] = place.get(name) ?? "";
  if (recording === view.state?.recording) refreshFinder();
  else await openRecording(recording);
  const [from, to] = ["from", "to"].map((name) => 1000 * parseFloat(place.get(name)));
  if (to > from) mainPlot.show(from, to - from);
  else mainPlot.show(from || 0, from ? AROUND_MS.errors : Infinity);
}

// A time in the recording as 1:02:03.5 or in seconds, or a kilometre as "km 1047.9".
async function goTo(text) {
  const [, km, digits] = text.replace(",", ".").match(/^\s*(km|км)?\s*([\d:.]+)\s*$/i) ?? [];
  const value = digits?.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
  const timeMs = km && value >= 0 ? (await get("kilometre", { km: value })).time_ms : 1000 * value;
  if (timeMs === null || !(timeMs <= mainPlot.limits[1])) return toast(say("view.go_hint"));
  view.mark = { from: timeMs, to: timeMs };
  jumpTo(view.mark, Math.min(mainPlot.to - mainPlot.from, AROUND_MS.failures));
  element("go").value = "";
  element("go").blur();
  showFound();
}

const zoomBy = (factor) => mainPlot.zoom(factor, mainPlot.focusMs);
const panBy = (share) => mainPlot.pan(share * (mainPlot.to - mainPlot.from));
const showWhole = () => mainPlot.show(0, Infinity);
const showSamples = () => mainPlot.showAround({ from: mainPlot.focusMs, to: mainPlot.focusMs }, 6 * mainPlot.narrowestMs);
const amplify = (factor) => {
  view.gain = Math.max(1 / 16, Math.min(view.gain * factor, 1024));
  mainPlot.drawSoon();
};

const VIEW_KEYS = {
  "+": () => zoomBy(0.5), "=": () => zoomBy(0.5), "-": () => zoomBy(2), 0: showWhole, 9: showSamples,
  ArrowLeft: () => panBy(-0.2), ArrowRight: () => panBy(0.2), PageUp: () => panBy(-0.9), PageDown: () => panBy(0.9),
  Home: () => mainPlot.pan(-Infinity), End: () => mainPlot.pan(Infinity),
  ArrowUp: () => amplify(2), ArrowDown: () => amplify(0.5), "?": () => element("keys").showModal(),
};
const REVIEW_KEYS = {
  Delete: () => correct("no-pulse"), Backspace: () => correct("no-pulse"), P: () => correct("pulse"), I: () => correct("ignore"),
  X: exportStretch, Escape: () => select(null), G: () => element("go").focus(), N: (direction) => findNext(direction),
  Z: () => view.selection && jumpTo(view.selection, 0),
  ...Object.fromEntries(Object.entries(TARGET_KEYS).map(([target, key]) => [key, (direction) => findNext(direction, target)])),
};
const SPOT_KEYS = {
  1: () => answer("pulse"), 2: () => answer("no-pulse"), 3: () => answer("unsure"),
  Enter: () => view.stage === "told" && askNext(), Escape: () => showQuestion("off"),
};

function onKey(event) {
  if (event.target.matches("input, select") || element("keys").open || event.altKey || !view.state) return;
  // A letter goes by its place on the keyboard, so that the keys work in the Russian layout too.
  const key = /^[a-z]$/i.test(event.key) ? event.key.toUpperCase() : (event.code.match(/^Key(.)/)?.[1] ?? event.key);
  const undoKeys = { Z: () => change(event.shiftKey ? "redo" : "undo"), Y: () => change("redo") };
  const keys = event.ctrlKey || event.metaKey ? (view.isChecking ? {} : undoKeys) : { ...VIEW_KEYS, ...(view.isChecking ? SPOT_KEYS : REVIEW_KEYS) };
  if (!Object.hasOwn(keys, key)) return;
  event.preventDefault();
  keys[key](event.shiftKey ? -1 : 1);
}

// Shows the tables being written, the overview being built, and a review file edited elsewhere.
async function poll() {
  try {
    if (!document.hidden) await inTurn(async () => takeState(await get("state")));
  } catch (error) {
    if (error.isStopped) return element("notices").replaceChildren(make("p", {}, error.message));
  }
  setTimeout(poll, view.signal?.isWhole === false ? POLL_MS / 3 : POLL_MS);
}

function start() {
  localStorage.setItem("path", location.pathname);
  document.body.classList.toggle("has-pulses", RUN.has_pulses);
  element("timeline").append(mainPlot.canvas);
  element("overview").append(overview.canvas);
  element("recording").append(...RUN.recordings.map((value) => make("option", { value }, value)));
  element("recording").onchange = ({ target }) => inTurn(async () => {
    target.blur();
    await openRecording(target.value);
    jumpTo({ from: 0, to: 0 }, Infinity);
  });
  element("go").onkeydown = ({ key, target }) => (key === "Enter" ? void goTo(target.value) : key === "Escape" ? target.blur() : undefined);
  const buttons = {
    "zoom-in": () => zoomBy(0.4), "zoom-out": () => zoomBy(2.5), whole: showWhole, samples: showSamples, help: VIEW_KEYS["?"],
    language: () => (location.search = `lang=${element("language").lang}`),
  };
  for (const [id, onclick] of Object.entries(buttons)) element(id).onclick = () => void onclick();
  for (const listen of [listenToFinder, listenToReview, listenToSpotCheck]) listen();
  addEventListener("keydown", onKey);
  addEventListener("popstate", () => inTurn(openAddress));
  addEventListener("resize", () => view.state && fetchPicture());
  new ResizeObserver(() => mainPlot.drawSoon()).observe(element("timeline"));
  inTurn(openAddress).then(() => setTimeout(poll, POLL_MS / 3));
}

start();
