// The timelines and oscillograms of an ALSN run.

const joined = (...parts) => parts.filter((part) => part).join(" · ");

function card(title, note, plot) {
  const heading = make("div", {}, make("h4", {}, ...title), make("p", { className: "note" }, note));
  return make("div", { className: "card" }, make("header", {}, heading, ...plot.buttons()), plot.canvas);
}

function patternChips(pattern) {
  const chips = aspectsOf(pattern).map((name) => make("b", { className: name }, term("letter", name)));
  return make("span", { className: "pattern" }, ...chips.flatMap((chip) => ["-", chip]).slice(1));
}

function oscillogram(run, event) {
  const origin = run.recordings.between(event.from, event.from).at(-1).from;
  const isFailure = "pattern" in event;
  const evidence = event.evidence && event.evidence_value !== null &&
    term("evidence", event.evidence).replace("{value}", decimal(event.evidence_value, 2));
  const what = isFailure ? patternChips(event.pattern) : term("kind", event.kind);
  const danger = event.dangerous && make("span", { className: "danger" }, ` ${say("plot.dangerous")}`);
  const place = joined(event.recording, clock(event.from - origin, 2), isFailure && seconds(event));
  const reason = joined(
    event.code && `${say("plot.code").toLowerCase()}: ${term("code", event.code)}`,
    evidence,
  );
  const note = isFailure ? joined(place, reason) : `${place}\n${reason}`;
  const plot = new Plot({
    from: event.left_ms,
    to: event.right_ms,
    origin,
    title: note,
    lanes: (plot) => [
      waveLane(run, event, isFailure ? 104 : 84),
      ...receiverLanes(plot, run, { pulses: true, aspects: isFailure, strong: event.receiver }),
    ],
  });
  return card([`${event.receiver}: `, what, danger, ` · ${term("cause", event.cause)}`], note, plot);
}

function timeline(run, recording) {
  const level = levelLane(run, recording);
  const detail = make("div");
  const plot = new Plot({
    from: recording.from,
    to: Math.max(recording.to, recording.from + 1),
    origin: recording.from,
    title: recording.recording,
    lanes: (plot) => [level, codeLane(run), ...receiverLanes(plot, run)],
    onPick(lane, timeMs) {
      const event = [run.shown_failures, run.shown_errors]
        .flatMap((table) => plot.near(table, timeMs))
        .find((row) => row.receiver === lane?.receiver && row.recording === recording.recording);
      detail.replaceChildren(...(event ? [oscillogram(run, event)] : []));
    },
  });
  const note = joined(
    recording.start_time,
    clock(recording.to - recording.from),
    recording.channel && say("plot.channel", recording),
    recording.carrier_hz && say("plot.carrier", { hz: decimal(recording.carrier_hz, 4) }),
    say("plot.counts", recording),
    recording.labels,
  );
  const element = card([recording.recording], note, plot);
  element.append(detail);
  return element;
}

widgets.timelines = (element, run) => {
  const rows = run.recordings.between();
  const filters = [search("recording", say("plot.search"))];
  cardList(element, { rows, card: (row) => timeline(run, row), atOnce: 5, filters });
};

function gallery(element, run, table, { field, spell, ...layout }) {
  const rows = table.between().sort((a, b) => a.turn - b.turn);
  const filters = [
    choice(rows, "receiver", say("plot.any_receiver")),
    choice(rows, field, say(`plot.any_${field}`), spell),
    choice(rows, "cause", say("plot.any_cause"), (cause) => term("cause", cause)),
    choice(rows, "recording", say("plot.any_recording")),
  ];
  cardList(element, { rows, card: (row) => oscillogram(run, row), filters, ...layout });
}

widgets.failures = (element, run) =>
  gallery(element, run, run.shown_failures, { field: "pattern", spell: spellPattern, atOnce: 4 });

widgets.errors = (element, run) => {
  const spell = (kind) => term("kind", kind);
  gallery(element, run, run.shown_errors, { field: "kind", spell, atOnce: 6, className: "small" });
};
