// The lanes that show what cabsig made of the recording, and where on the line it was.

const RECEIVER_HEIGHT = 31;
const isCoded = (plot) => view.events.pulses && plot.msPerPixel < 120;

// The kilometre at a time, or null.
function kilometreAt(timeMs) {
  const places = rowsOf("places");
  const index = bisect(places.from, timeMs);
  if (!index || index === places.from.length) return null;
  const [before, after] = [places.row(index - 1), places.row(index)];
  if (before.km === null || after.km === null) return null;
  return before.km + ((after.km - before.km) * (timeMs - before.from)) / (after.from - before.from);
}

function placeLane() {
  return {
    height: 36,
    label: say("view.km"),
    labelY: 9,
    draw(plot, top) {
      inView(plot, rowsOf("circuits")).forEach((row) => {
        plot.span({ from: row.from + plot.msPerPixel, to: row.to }, top + 18, 15, "none", { label: row.circuit });
      });
      const kms = Array.from({ length: plot.width - plot.left }, (_, pixel) => kilometreAt(plot.from + pixel * plot.msPerPixel));
      const steps = kms.slice(1).map((km, pixel) => (km === null || kms[pixel] === null ? 0 : Math.abs(km - kms[pixel])));
      const stepKm = [0.001, 0.01, 0.1, 1, 10, 100].flatMap((km) => [km, 2 * km, 5 * km]).find((km) => km > 75 * Math.max(...steps));
      let freeFrom = 0;
      steps.forEach((step, pixel) => {
        const [before, after] = [kms[pixel], kms[pixel + 1]].map((km) => Math.floor(km / stepKm));
        if (!step || before === after || pixel < freeFrom) return;
        plot.box(plot.left + pixel, top + 2, 1, 14, "soft");
        plot.text(fixed(Math.max(before, after) * stepKm, Math.max(0, Math.ceil(-Math.log10(stepKm)))), plot.left + pixel + 4, top + 9, "ink");
        freeFrom = pixel + 65;
      });
      if (!freeFrom && Number.isFinite(kms[0])) plot.text(fixed(kms[0], 3), plot.left + 4, top + 9, "ink");
    },
    tell: (plot, timeMs) => [
      ...plot.near(rowsOf("circuits"), timeMs, 0).map((row) => row.circuit),
      ...plot.near(rowsOf("places"), timeMs, Math.max(2, 600 / plot.msPerPixel)).slice(0, 1)
        .filter((row) => row.speed_km_h !== null).map((row) => say("view.speed", { speed: Math.round(row.speed_km_h) })),
    ],
  };
}

function sectionLane() {
  return {
    height: 20,
    label: say("plot.code"),
    draw(plot, top) {
      for (const row of inView(plot, rowsOf("sections"))) {
        const label = row.to - row.from > 170 * plot.msPerPixel ? joined(term("code", row.code), row.transmitter) : PAGE.texts.letter[row.code];
        plot.span(row, top + 2, 16, row.code, { label });
      }
    },
    tell: (plot, timeMs) =>
      plot.near(rowsOf("sections"), timeMs, 0).map((row) => joined(term("code", row.code), row.transmitter, lasting(row))),
  };
}

function faultLane() {
  return {
    height: 18,
    label: say("view.track"),
    draw(plot, top) {
      let freeFrom = 0;
      for (const row of inView(plot, rowsOf("faults"))) {
        plot.span(row, top + 13, 4, "fault", { least: 3 });
        const [x, label] = [Math.max(plot.x(row.from), plot.left), kindOf(row.kind)];
        if (x < freeFrom || plot.msPerPixel > 500) continue;
        plot.text(label, x, top + 6, "fault");
        freeFrom = x + plot.pen.measureText(label).width + 8;
      }
    },
    tell: (plot, timeMs) => plot.near(rowsOf("faults"), timeMs).map(describe),
  };
}

function drawAspects(plot, rows, y, height) {
  if (rows.length) plot.span(plot, y - 0.5, height + 1, "pulse");
  for (const row of rows) plot.span(row, y, height, row.aspect);
}

// What was sent, with the person's corrections. Dragging along it selects.
function sentLane(plot, own) {
  return {
    height: 32,
    label: say("plot.sent"),
    receiver: RUN.reference,
    strong: true,
    selects: true,
    draw(plot, top) {
      const { pen } = plot;
      const made = view.state.is_held ? [] : view.state.corrections.filter((row) => row.to > plot.from && row.from < plot.to);
      for (const row of made.filter(({ kind }) => kind === "no-pulse")) {
        const [left, right] = [plot.x(row.from), Math.max(plot.x(row.to), plot.x(row.from) + 2)];
        Object.assign(pen, { strokeStyle: colour("struck"), lineWidth: 1.3 });
        pen.strokeRect(left, top + 4, right - left, 16);
        pen.stroke(new Path2D(`M${left} ${top + 4}L${right} ${top + 20}M${left} ${top + 20}L${right} ${top + 4}`));
      }
      for (const row of isCoded(plot) ? own.pulses(RUN.reference) : []) {
        const isDrawn = made.some(({ kind, from, to }) => kind === "pulse" && from <= row.from + 0.01 && row.to <= to + 0.01);
        plot.span(row, top + 4, 16, isDrawn ? "drawn" : "ink");
      }
      if (!isCoded(plot)) {
        plot.text(say("view.zoom_for_pulses"), plot.left + 4, top + 12, "faint");
        for (const row of made.filter(({ kind }) => kind === "pulse")) plot.span(row, top + 4, 16, "drawn", { least: 3 });
      }
      drawAspects(plot, own.aspects(RUN.reference), top + 23, 5);
    },
    tell: (plot, timeMs) => tellOf(plot, timeMs, RUN.reference),
  };
}

// Pulses or messages over a strip of aspects. A failure shades the lane, and an error is a pin.
function receiverLane(name, own) {
  return {
    height: RECEIVER_HEIGHT,
    label: name,
    receiver: name,
    strong: name === view.mark?.receiver,
    draw(plot, top) {
      plot.box(plot.left, top, plot.width, 1, "rule");
      for (const row of own.failures(name)) {
        plot.span(row, top + 1, RECEIVER_HEIGHT - 1, row.dangerous ? "marked" : "failed");
        plot.span(row, top + 28, 3, row.dangerous ? "danger" : "ink", { least: 3 });
      }
      if (RUN.deciders.includes(name)) plot.text(say("plot.decides"), plot.left + 4, top + 13, "faint");
      for (const row of isCoded(plot) ? own.pulses(name) : []) plot.span(row, top + 12, 9, "heard");
      for (const row of own.messages(name)) {
        const parted = { from: row.from, to: row.to - Math.min(plot.msPerPixel, (row.to - row.from) / 8) };
        plot.span(parted, top + 13, 15, row.aspect ?? "level", { label: row.name });
      }
      if (RUN.has_pulses) drawAspects(plot, own.aspects(name), top + 23, 4.5);
      const errors = own.errors(name);
      errors.forEach((row, index) => {
        const [x, label] = [plot.x(row.from), kindOf(row.kind)];
        plot.box(x - 1, top + 3, 2, 18, row.kind);
        if (!isCoded(plot)) return;
        plot.box(x - 3.5, top + 3, 7, 7, row.kind);
        const room = plot.x(errors[index + 1]?.from ?? Infinity) - x;
        if (room > plot.pen.measureText(label).width + 12) plot.text(label, x + 6, top + 6.5, "ink");
      });
    },
    tell: (plot, timeMs) => tellOf(plot, timeMs, name),
  };
}

function tellOf(plot, timeMs, name) {
  const own = (table, pixels) => plot.near(rowsOf(table), timeMs, pixels).filter((row) => row.receiver === name);
  return [
    ...own("aspects", 0).map((row) => term("aspect", row.aspect)),
    ...own("pulses", 0).map((row) => `${say("plot.pulse")} ${seconds(row)}`),
    ...[...own("messages", 0), ...own("failures"), ...own("errors")].map(describe),
  ].slice(0, 8);
}

// The signal takes all the height that the events leave.
function allLanes(plot) {
  if (!view.state) return [waveformLane(100)];
  const tables = ["pulses", "aspects", "errors", "failures", "messages"];
  const own = Object.fromEntries(tables.map((name) => [name, byReceiver(plot, rowsOf(name))]));
  const above = view.state.is_placed ? [placeLane()] : [];
  const below = [
    ...(RUN.has_pulses ? [sentLane(plot, own), sectionLane(), faultLane()] : []),
    ...RUN.receivers.map((name) => receiverLane(name, own)),
  ];
  const taken = [...above, ...below].reduce((sum, lane) => sum + lane.height, AXIS_HEIGHT + 10);
  const room = Math.max(element("timeline").clientHeight - taken, 190);
  const share = (part) => Math.floor(room * part);
  const signal = view.state.carrier_hz
    ? [spectrogramLane(share(0.31)), waveformLane(share(0.43)), envelopeLane(plot, share(0.26))]
    : [spectrogramLane(share(0.45)), waveformLane(share(0.55))];
  const hidden = ({ height, label }) => ({ height, label, draw() {} });
  return [...above, ...signal, ...(view.isBlind ? below.map(hidden) : below)];
}
