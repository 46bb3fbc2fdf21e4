// The lanes of an ALSN timeline or oscillogram.

const aspectsOf = (pattern) => pattern.split(" ");
const spellPattern = (pattern) => aspectsOf(pattern).map((name) => term("letter", name)).join("-");
// An outage's cause may be a fault of the track.
const spellCause = (cause) => term(Object.hasOwn(PAGE.texts.fault, cause) ? "fault" : "cause", cause);

function levelLane(run, recording) {
  const height = 64;
  let [lowest, highest] = [Infinity, 0];
  for (const { level } of run.levels.between(recording.from, recording.to)) {
    [lowest, highest] = [Math.min(lowest, level), Math.max(highest, level)];
  }
  // Logarithmic, as a code grows many times along a block.
  const rise = (level) => (height - 8) * (Math.log((2 * level) / lowest) / Math.log((2 * highest) / lowest));
  return {
    height,
    label: say("plot.level"),
    draw(plot, top) {
      const floor = top + height - 3;
      // One bar for each half pixel, however many rows lie in it: a long path is slow to fill.
      const bars = new Float32Array(Math.ceil(2 * plot.width));
      for (const row of inView(plot, run.levels)) {
        const [first, end] = [row.from, row.to].map((ms) => Math.round(2 * plot.x(ms)));
        for (let bar = Math.max(0, first); bar <= Math.min(end, bars.length - 1); bar++) {
          bars[bar] = Math.max(bars[bar], row.level);
        }
      }
      bars.forEach((level, bar) => level && plot.box(bar / 2, floor, 0.5, -rise(level), "level"));
      if (!highest) return;
      plot.text(decimal(highest, 2), plot.left + 4, floor - rise(highest) + 3, "soft");
      plot.text(decimal(lowest, 2), plot.left + 4, floor - 6, "soft");
    },
    tell: (plot, timeMs) =>
      plot.near(run.levels, timeMs, 0).map((row) => `${say("plot.level")} ${decimal(row.level)}`),
  };
}

function codeLane(run) {
  return {
    height: 22,
    label: say("plot.code"),
    labelY: 9,
    draw(plot, top) {
      for (const row of inView(plot, run.sections)) {
        plot.span(row, top + 1, 16, row.code, { label: PAGE.texts.letter[row.code] });
      }
    },
    tell: (plot, timeMs) =>
      plot.near(run.sections, timeMs, 0).map((row) =>
        [term("code", row.code), row.transmitter, seconds(row)].filter((part) => part).join(", ")),
  };
}

function faultLanes(run, recording) {
  if (!inView(recording, run.track_faults).length) return [];
  return [{
    height: 16,
    label: say("plot.track_faults"),
    labelY: 6,
    draw(plot, top) {
      for (const row of inView(plot, run.track_faults)) plot.span(row, top + 2, 8, "soft", { least: 1.5 });
    },
    tell: (plot, timeMs) =>
      plot.near(run.track_faults, timeMs).slice(0, 8).map((row) => `${term("fault", row.kind)}, ${seconds(row)}`),
  }];
}

// Errors stand over a strip of aspects, and failures lie under it. With `pulses`, those too.
function receiverLanes(plot, run, { pulses = false, aspects = true, strong } = {}) {
  const [heard, errors, shown, failures] = [
    pulses && run.pulses, run.errors, aspects && run.aspects, aspects && run.failures,
  ].map((table) => (table ? byReceiver(plot, table) : () => []));
  const stripY = pulses ? 16 : 11;
  const stripHeight = pulses ? 5 : 9;

  // An empty lane would look as if every pulse were missing.
  const names = run.receivers.filter((name) => aspects || !run.deciders.includes(name));

  return [run.reference, ...names].map((name) => ({
    receiver: name,
    height: aspects ? stripY + stripHeight + 5 : 18,
    label: name === run.reference ? say(pulses ? "plot.sent" : "plot.due") : name,
    labelY: pulses ? 9 : 15,
    strong: name === strong,
    draw(plot, top) {
      const isSent = name === run.reference;
      if (pulses && run.deciders.includes(name)) plot.text(say("plot.decides"), plot.left + 3, top + 9, "faint");
      for (const row of heard(name)) {
        plot.span(row, top + 4, 10, isSent ? "ink" : name === strong ? "faint" : "pulse");
      }
      const y = top + stripY;
      if (shown(name).length) plot.span(plot, y - 0.5, stripHeight + 1, "pulse");
      for (const row of shown(name)) plot.span(row, y, stripHeight, row.aspect);
      for (const row of isSent && aspects ? inView(plot, run.outages) : failures(name)) {
        plot.span(row, y + stripHeight, 2.5, row.dangerous ? "danger" : "ink", { least: 2.5 });
      }
      const half = pulses ? 1.5 : 0.75;
      for (const row of errors(name)) {
        plot.box(plot.x(row.from) - half, top + (pulses ? 1 : 3), 2 * half, pulses ? 14 : 7, row.kind);
      }
    },
    tell(plot, timeMs) {
      const own = (table, pixels) => plot.near(table, timeMs, pixels).filter((row) => row.receiver === name);
      const fault = (title) => (row) =>
        `${say(title)} ${spellPattern(row.pattern)}, ${seconds(row)}: ${spellCause(row.cause)}`;
      return [
        ...own(run.aspects, 0).map((row) => term("aspect", row.aspect)),
        ...(pulses ? own(run.pulses, 0) : []).map((row) => `${say("plot.pulse")} ${seconds(row)}`),
        ...(name === run.reference ? plot.near(run.outages, timeMs) : []).map(fault("plot.outage")),
        ...own(run.failures).map(fault("plot.failure")),
        ...own(run.errors).map((row) => `${term("kind", row.kind)}: ${term("cause", row.cause)}`),
      ].slice(0, 8);
    },
  }));
}

// Calls `visit(timeMs, value)` for each stored sample in view.
function eachSample(plot, { tiles, tile_ms: tileMs, rate_hz: rateHz }, visit) {
  tiles.bytes ??= atob(tiles.samples);
  const count = (tileMs * rateHz) / 1000;
  for (let tile = bisect(tiles.from_ms, plot.from - tileMs); tiles.from_ms[tile] <= plot.to; tile++) {
    for (let index = 0; index < count; index++) {
      const timeMs = tiles.from_ms[tile] + (1000 * index) / rateHz;
      const signed = (tiles.bytes.charCodeAt(tile * count + index) << 24) >> 24;
      if (timeMs >= plot.from && timeMs <= plot.to) visit(timeMs, signed * tiles.scale[tile]);
    }
  }
}

function waveLane(run, event, height) {
  return {
    height,
    label: say("plot.signal"),
    draw(plot, top) {
      const { pen } = plot;
      const sizes = [];
      eachSample(plot, run, (_, value) => sizes.push(Math.abs(value)));
      const sorted = Float64Array.from(sizes).sort();
      // Spikes may run off the scale, lest they flatten the code.
      const peak = sorted.at(-1) ?? 0;
      const full = Math.min(peak, 4 * sorted[Math.floor(0.9 * sorted.length)] || peak) || 1;
      const middle = top + height / 2;
      plot.span(event, top, height - 2, "marked", { least: 10 });
      let last = -Infinity;
      pen.beginPath();
      eachSample(plot, run, (timeMs, value) => {
        const y = middle - Math.max(-1, Math.min(value / full, 1)) * (height / 2 - 4);
        pen[timeMs - last > 1500 / run.rate_hz ? "moveTo" : "lineTo"](plot.x(timeMs), y);
        last = timeMs;
      });
      plot.stroke(plot.msPerPixel > 4 ? 0.5 : 1);
      const scale = `±${decimal(full, 2)}`;
      plot.scale(peak > full ? `${scale}, ${say("plot.peak")} ${decimal(peak, 2)}` : scale, top);
    },
  };
}

// Shows a code that hum hides in the waveform. Over 40 ms, the 25, 50 and 75 Hz amplitudes do not mix.
function carrierLanes(run, event, recording, height) {
  const window = { from: event.left_ms, to: event.right_ms };
  const carrierHz = inView(window, run.sections).find((row) => row.carrier_hz)?.carrier_hz ?? recording.carrier_hz;
  if (!carrierHz) return [];
  const count = 0.04 * run.rate_hz;
  const [sums, points] = [[[0, 0]], []];
  eachSample(window, run, (timeMs, value) => {
    const angle = (2 * Math.PI * carrierHz * timeMs) / 1000;
    const [x, y] = [sums.at(-1)[0] + value * Math.cos(angle), sums.at(-1)[1] + value * Math.sin(angle)];
    const before = sums.at(-count);
    if (before) points.push([timeMs - 19, (2 * Math.hypot(x - before[0], y - before[1])) / count]);
    sums.push([x, y]);
  });
  const sorted = Float64Array.from(points, ([, amplitude]) => amplitude).sort();
  const full = Math.min(sorted.at(-1), 1.5 * sorted[Math.floor(0.95 * sorted.length)]);
  if (!(full > 0)) return [];
  return [{
    height,
    label: say("plot.on_carrier", { hz: decimal(carrierHz) }),
    draw(plot, top) {
      const { pen } = plot;
      const floor = top + height - 3;
      pen.beginPath();
      pen.moveTo(plot.x(points[0][0]), floor);
      for (const [timeMs, amplitude] of points) {
        pen.lineTo(plot.x(timeMs), floor - Math.min(amplitude / full, 1) * (height - 6));
      }
      pen.lineTo(plot.x(points.at(-1)[0]), floor);
      pen.fillStyle = colour("level");
      pen.fill();
      plot.stroke(0.6);
    },
    tell: (plot, timeMs) => points.filter(([ms]) => ms >= timeMs).slice(0, 1).map(([, value]) => decimal(value)),
  }];
}
