// The timelines and oscillograms of an ALSN run.

function patternChips(pattern) {
  const chips = aspectsOf(pattern).map((name) => make("b", { className: name }, term("letter", name)));
  return make("span", { className: "pattern" }, ...chips.flatMap((chip) => ["-", chip]).slice(1));
}

function oscillogram(run, event) {
  const recording = run.recordings.between(event.from, event.from).at(-1);
  const origin = recording.from;
  const isFailure = "pattern" in event;
  const evidence = event.evidence && event.evidence_value !== null &&
    term("evidence", event.evidence).replace("{value}", decimal(event.evidence_value, 2));
  const what = isFailure ? patternChips(event.pattern) : term("kind", event.kind);
  const danger = event.dangerous && make("span", { className: "danger" }, ` ${say("plot.dangerous")}`);
  const time = [clock(event.from - origin, 2), event.clock_time?.replace("T", " ")];
  const place = joined(event.recording, ...time, isFailure && seconds(event));
  const envelope = carrierLanes(run, event, recording, isFailure ? 44 : 36);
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
      waveLane(run, event, isFailure ? 92 : 76),
      ...envelope,
      ...receiverLanes(plot, run, { pulses: true, aspects: isFailure, strong: event.receiver }),
    ],
  });
  return card([`${event.receiver}: `, what, danger, ` · ${term("cause", event.cause)}`], note, plot);
}

widgets.timelines = (element, run) =>
  timelines(element, run, (recording) => {
    const level = levelLane(run, recording);
    return {
      counts: say("plot.counts", recording),
      lanes: (plot) => [level, codeLane(run), ...receiverLanes(plot, run)],
      picked: [run.shown_failures, run.shown_errors],
      detail: oscillogram,
    };
  });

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
