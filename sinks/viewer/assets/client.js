// What the page knows, and how it asks the server.

const RUN = PAGE.run;
const element = (id) => document.getElementById(id);
const NO_ROWS = new Table({ steps_ms: [], columns: {} });

// `state` describes the open recording. `signal` and `events` hold the stretch that was last fetched.
const view = { state: null, signal: null, events: {}, selection: null, mark: null, isBlind: false, gain: 1 };
const rowsOf = (name) => view.events[name] ?? NO_ROWS;

async function send(path, values = {}, method = "GET") {
  const all = { recording: view.state?.recording ?? "", ...values };
  const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(all) };
  const response = await (method === "GET" ? fetch(`${path}?${new URLSearchParams(all)}`) : fetch(path, options))
    .catch(() => null);
  if (response?.ok) return response;
  if (!response || response.status === 403) throw Object.assign(new Error(say("notice.stopped")), { isStopped: true });
  const { error, key } = await response.json();
  throw new Error(key ? say(`refusal.${key}`) : error);
}
const get = async (path, values) => (await send(path, values)).json();
const post = async (path, values) => (await send(path, values, "POST")).json();

function toast(text) {
  const box = Object.assign(element("toast"), { textContent: text, hidden: false });
  clearTimeout(box.timer);
  box.timer = setTimeout(() => (box.hidden = true), 2500 + 40 * text.length);
}
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  toast(event.reason.message);
});

// Runs `job` now, or once more after the run that is under way.
function latestOnly(job) {
  let [running, isWanted] = [null, false];
  async function work() {
    try {
      while (isWanted) {
        isWanted = false;
        await job();
      }
    } finally {
      running = null;
    }
  }
  return () => {
    isWanted = true;
    return (running ??= work());
  };
}

// A person's actions take effect in the order given, however fast the keys come.
let lastAction = Promise.resolve();
function inTurn(action) {
  const done = lastAction.then(action);
  lastAction = done.catch(() => {});
  return done;
}

function decoded(text, Type) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Type(bytes.buffer);
}

const fixed = (value, decimals) => value.toFixed(decimals).replace(".", say("format.decimal"));
const lasting = ({ from, to }) => (to - from < 60e3 ? seconds({ from, to }) : clock(to - from));
const wordFor = (word, ...tables) => {
  const table = tables.find((name) => Object.hasOwn(PAGE.texts[name] ?? {}, word));
  return table ? PAGE.texts[table][word] : word;
};
const lettersOf = (pattern) => pattern.match(/red-yellow|\w+/g).map((name) => term("letter", name)).join("-");
const causeOf = (cause) => wordFor(cause, "cause", "fault");
const kindOf = (kind) => kind === "outage" ? say("plot.outage") : wordFor(kind, "kind", "frame_error", "fault", "verdict_given");

// Of an error, a failure, a fault, a message, a section or a correction.
function nameOf(row) {
  const failure = row.kind === "outage" ? "plot.outage" : row.dangerous ? "plot.dangerous_failure" : "plot.failure";
  if (row.pattern) return `${say(failure)} ${lettersOf(row.pattern)}`;
  return row.kind ? kindOf(row.kind) : row.name ? `${say("plot.message")} ${row.name}` : term("code", row.code);
}

function detailsOf(row) {
  const evidence = row.evidence && wordFor(row.evidence, "evidence", "fault_evidence").replace("{value}", decimal(row.evidence_value ?? 0));
  return joined(row.to > row.from && lasting(row), row.cause && causeOf(row.cause), evidence);
}

const describe = (row) => joined(nameOf(row), detailsOf(row));
