// The timelines of messages, and the curves around each loss of sync.

function messageLanes(plot, run, strong) {
  const [messages, errors] = [run.messages, run.errors].map((table) => byReceiver(plot, table));
  return run.receivers.map((name) => ({
    receiver: name,
    height: 34,
    label: name,
    labelY: 22,
    strong: name === strong,
    draw(plot, top) {
      plot.span(plot, top + 14, 16, "none");
      for (const row of messages(name)) {
        const parted = { from: row.from, to: row.to - Math.min(plot.msPerPixel, (row.to - row.from) / 8) };
        plot.span(parted, top + 14, 16, row.aspect ?? "level", { label: row.name });
      }
      for (const { from, kind } of errors(name)) {
        const isLoss = kind === "sync-loss";
        plot.box(plot.x(from) - 1, top + (isLoss ? 14 : 5), 2, isLoss ? 16 : 8, kind);
      }
    },
    tell(plot, timeMs) {
      const own = (table, pixels) => plot.near(table, timeMs, pixels).filter((row) => row.receiver === name);
      return [
        ...own(run.messages, 0).map((row) =>
          joined(`${say("plot.message")} ${row.name}`, row.aspect && term("aspect", row.aspect), seconds(row))),
        ...own(run.errors).map((row) => term("frame_error", row.kind)),
      ].slice(0, 8);
    },
  }));
}

// `range(largest)` gives the values at the bottom and the top.
function curveLane(loss, name, range, wraps) {
  const height = 70;
  const values = [...atob(loss[name])].map((char) => {
    const signed = (char.charCodeAt(0) << 24) >> 24;
    return signed === -128 ? NaN : signed * loss[`${name}_scale`];
  });
  const stepMs = (2 * loss.half_ms) / values.length;
  const firstMs = loss.from - loss.half_ms;
  const [low, high] = range(127 * loss[`${name}_scale`] || 1);
  return {
    height,
    label: say(`plot.${name}`),
    draw(plot, top) {
      const { pen } = plot;
      const y = (value) => top + 6 + ((height - 14) * (high - value)) / (high - low);
      plot.span({ from: loss.from, to: plot.to }, top, height, "marked");
      plot.box(plot.left, y(0), plot.width, 1, "pulse");
      pen.beginPath();
      values.forEach((value, index) => {
        const x = plot.x(firstMs + index * stepMs);
        if (Number.isNaN(value)) return;
        // A line would be drawn across the plot wherever the phase wraps.
        const breaks = Number.isNaN(values[index - 1]) || (wraps && Math.abs(value - values[index - 1]) > 180);
        pen[breaks ? "moveTo" : "lineTo"](x, y(value));
      });
      plot.stroke(1.1);
      plot.scale(low ? `±${decimal(high)}` : decimal(high, 2), top + 2);
    },
    tell(plot, timeMs) {
      const value = values[Math.round((timeMs - firstMs) / stepMs)];
      return Number.isFinite(value) ? [`${say(`plot.${name}`)}: ${decimal(value, 2)}`] : [];
    },
  };
}

function lossCard(run, loss) {
  const recording = run.recordings.between(loss.from, loss.from).at(-1);
  const curves = [
    curveLane(loss, "envelope", (largest) => [0, largest]),
    curveLane(loss, "phase_deg", () => [-180, 180], true),
    curveLane(loss, "excursion_hz", (largest) => [-largest, largest]),
  ];
  const note = joined(loss.recording, clock(loss.from - recording.from, 2));
  const plot = new Plot({
    from: Math.max(loss.from - loss.half_ms, recording.from),
    to: Math.min(loss.from + loss.half_ms, recording.to),
    origin: recording.from,
    title: note,
    lanes: (plot) => [...curves, ...messageLanes(plot, run, loss.receiver)],
  });
  return card([`${loss.receiver}: ${term("frame_error", "sync-loss")}`], note, plot);
}

widgets.messages = (element, run) =>
  timelines(element, run, (recording) => ({
    counts: say("plot.message_counts", recording),
    lanes: (plot) => messageLanes(plot, run),
    picked: [run.losses],
    detail: lossCard,
  }));

widgets.losses = (element, run) => {
  const rows = run.losses.between();
  const filters = [
    choice(rows, "receiver", say("plot.any_receiver")),
    choice(rows, "recording", say("plot.any_recording")),
  ];
  cardList(element, { rows, card: (row) => lossCard(run, row), filters, atOnce: 3 });
};
