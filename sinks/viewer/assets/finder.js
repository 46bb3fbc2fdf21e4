// Steps through the errors, failures, track faults, uncertain stretches or corrections of the run.

const FILTERS = ["receiver", "kind", "cause"];
const TARGET_KEYS = { errors: "E", failures: "F", faults: "T", uncertain: "U", messages: "M", corrections: "C" };
// How much is shown around a find. A failure begins some cycles after the errors that caused it.
const AROUND_MS = { errors: 6000, failures: 24000, faults: 10000, uncertain: 10000, messages: 10000, corrections: 6000 };

const finder = { target: RUN.targets[0], receiver: "", kind: "", cause: "", count: 0 };
const filterNow = () => Object.fromEntries(["target", ...FILTERS].map((name) => [name, finder[name]]));

// Fills the filter's lists, and the marks on the overview.
const refreshFinder = latestOnly(async () => {
  const { counts, choices, count, found, sections } = await get("matches", filterNow());
  element("targets").replaceChildren(...RUN.targets.map((target) =>
    make("button", { id: `find-${target}`, title: TARGET_KEYS[target], ariaPressed: target === finder.target, onclick: () => findNext(1, target) },
      say(`find.${target}`), make("small", {}, String(counts[target])))));
  const spell = { receiver: (name) => name, kind: (kind) => (finder.target === "failures" ? say(`find.${kind}`) : kindOf(kind)), cause: causeOf };
  for (const name of FILTERS) {
    const values = [...new Set([...choices[name], finder[name]])].filter((value) => value);
    const options = values.map((value) => make("option", { value }, spell[name](value)));
    element(name).replaceChildren(make("option", { value: "" }, say(`plot.any_${name}`)), ...options);
    Object.assign(element(name), { value: finder[name], hidden: !choices[name].length && (name === "receiver" || !finder[name]) });
  }
  finder.count = count;
  overview.tables = { found: new Table(found), sections: new Table(sections) };
  overview.drawSoon();
  showFound();
});

function showFound() {
  const { mark } = view;
  element("place").textContent = mark?.number ? say("find.place", mark) : say("find.count", finder);
  element("found").replaceChildren(...(mark?.number
    ? [make("b", {}, joined(mark.receiver, nameOf(mark))), joined(placeOf(mark.from, 1, mark.km ?? null), mark.circuit, detailsOf(mark))]
    : [say(RUN.has_pulses ? "find.hint" : "find.hint_frames")]));
}

// From the last find while it is in sight, and otherwise beginning with what is on show.
function findNext(direction, target = finder.target) {
  return inTurn(async () => {
    if (!RUN.targets.includes(target)) return;
    const isNew = target !== finder.target;
    if (isNew) Object.assign(finder, { target, kind: "", cause: "" });
    const { from, to } = mainPlot;
    const mark = !isNew && view.mark?.from >= from && view.mark.from <= to ? view.mark : null;
    const place = { time_ms: mark?.from ?? (direction > 0 ? from - 1 : to + 1), ...(mark?.number && { number: mark.number }) };
    const { found } = await get("step", { ...filterNow(), ...place, direction });
    if (!found) {
      view.mark = null;
      toast(say("find.none"));
    } else {
      if (found.recording !== view.state.recording) await openRecording(found.recording);
      view.mark = found;
      // Of a long one, its beginning: the next step goes on from there.
      jumpTo({ from: found.from, to: Math.min(found.to, found.from + 4 * AROUND_MS[target]) }, AROUND_MS[target], target === "failures" ? 9000 : 0);
    }
    showFound();
    if (isNew) await refreshFinder();
  });
}

function jumpTo({ from, to }, leastMs, beforeMs = 0) {
  rememberPlace(true);
  mainPlot.showAround({ from: from - beforeMs, to }, leastMs);
}

function listenToFinder() {
  for (const name of FILTERS) {
    element(name).onchange = () => {
      finder[name] = element(name).value;
      element(name).blur();
      if (view.mark) view.mark = { from: view.mark.from - 0.001 };
      rememberPlace();
      refreshFinder();
    };
  }
  element("next").onclick = () => findNext(1);
  element("previous").onclick = () => findNext(-1);
}
