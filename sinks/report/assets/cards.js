// Plots with a heading, and the list of timelines that every chapter has.

const joined = (...parts) => parts.filter((part) => part).join(" · ");
const inView = (plot, table) => table.between(plot.from, plot.to);
const seconds = (row) => say("format.seconds", { s: decimal((row.to - row.from) / 1000) });

// The rows in view, as a function of the receiver's name.
function byReceiver(plot, table) {
  const groups = new Map();
  for (const row of inView(plot, table)) {
    if (!groups.has(row.receiver)) groups.set(row.receiver, []);
    groups.get(row.receiver).push(row);
  }
  return (receiver) => groups.get(receiver) ?? [];
}

function card(title, note, plot) {
  const heading = make("div", {}, make("h4", {}, ...title), make("p", { className: "note" }, note));
  return make("div", { className: "card" }, make("header", {}, heading, ...plot.buttons()), plot.canvas);
}

// A click near a row of the tables `picked` opens `detail(run, row)` under the timeline.
function timeline(run, recording, { counts, lanes, picked, detail }) {
  const opened = make("div");
  const plot = new Plot({
    from: recording.from,
    to: Math.max(recording.to, recording.from + 1),
    origin: recording.from,
    title: recording.recording,
    lanes,
    onPick(lane, timeMs) {
      const event = picked
        .flatMap((table) => plot.near(table, timeMs))
        .find((row) => row.receiver === lane?.receiver && row.recording === recording.recording);
      opened.replaceChildren(...(event ? [detail(run, event)] : []));
    },
  });
  const note = joined(
    recording.start_time?.replace("T", " "),
    clock(recording.to - recording.from),
    recording.channel && say("plot.channel", recording),
    recording.carrier_hz && say("plot.carrier", { hz: decimal(recording.carrier_hz, 5) }),
    counts,
    recording.labels,
  );
  const element = card([recording.recording], note, plot);
  element.append(opened);
  return element;
}

function timelines(element, run, describe) {
  const rows = run.recordings.between();
  const filters = [search("recording", say("plot.search"))];
  cardList(element, { rows, card: (row) => timeline(run, row, describe(row)), atOnce: 5, filters });
}
