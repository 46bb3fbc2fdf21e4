// The timelines and oscillograms of an ALSN run.

function patternChips(pattern) {
  const chips = aspectsOf(pattern).map((name) => make("b", { className: name }, term("letter", name)));
  return make("span", { className: "pattern" }, ...chips.flatMap((chip) => ["-", chip]).slice(1));
}

function headingOf(event) {
  if (event.fault) return [`${say("heading.track")}: ${term("fault", event.fault)}`];
  const what = "pattern" in event ? patternChips(event.pattern) : term("kind", event.kind);
  const danger = event.dangerous && make("span", { className: "danger" }, ` ${say("plot.dangerous")}`);
  return [`${event.receiver}: `, what, danger, ` · ${term("cause", event.cause)}`];
}

// As much of it as is known.
function placeOf({ km, circuit, speed_km_h: speed }) {
  return [
    km != null && say("plot.km", { km: km.toFixed(3).replace(".", say("format.decimal")) }),
    circuit && say("plot.circuit", { circuit }),
    speed != null && say("plot.speed", { speed: Math.round(speed) }),
  ];
}

function oscillogram(run, event) {
  const recording = run.recordings.between(event.from, event.from).at(-1);
  const origin = recording.from;
  const isFailure = "pattern" in event;
  const evidence = event.evidence && event.evidence_value !== null &&
    term(event.fault ? "fault_evidence" : "evidence", event.evidence)
      .replace("{value}", decimal(event.evidence_value, event.evidence === "cycle_s" ? 3 : 2));
  const time = [clock(event.from - origin, 2), event.clock_time?.replace("T", " ")];
  const isLong = isFailure || event.to > event.right_ms;
  const place = joined(event.recording, ...time, isLong && seconds(event), ...placeOf(event));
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
  return card(headingOf(event), note, plot);
}

widgets.timelines = (element, run) =>
  timelines(element, run, (recording) => {
    const level = levelLane(run, recording);
    return {
      counts: say("plot.counts", recording),
      lanes: (plot) => [level, codeLane(run), ...faultLanes(run, recording), ...receiverLanes(plot, run)],
      picked: [run.shown_failures, run.shown_errors, run.shown_faults],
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

widgets.faults = (element, run) => {
  const spell = (fault) => term("fault", fault);
  gallery(element, run, run.shown_faults, { field: "fault", spell, atOnce: 4, className: "small" });
};

widgets.errors = (element, run) => {
  const spell = (kind) => term("kind", kind);
  gallery(element, run, run.shown_errors, { field: "kind", spell, atOnce: 6, className: "small" });
};
