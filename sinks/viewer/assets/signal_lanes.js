// The lanes that show the recording itself.

const [LEAST, GREATEST, MEAN, PEAK] = [0, 1, 2, 3];
// From white through blue to black, so that it prints and suits the page.
const SHADES = [[255, 255, 255], [233, 240, 248], [160, 194, 226], [58, 116, 176], [22, 44, 92], [10, 12, 28]];
const SHADE_PIXELS = Uint32Array.from({ length: 256 }, (_, value) => {
  const place = (value / 256) * (SHADES.length - 1);
  const [low, high] = SHADES.slice(Math.floor(place));
  const [red, green, blue] = low.map((part, index) => Math.round(part + (high[index] - part) * (place % 1)));
  return (255 << 24) | (blue << 16) | (green << 8) | red;
});

// A picture as the server sends it.
class Signal {
  constructor({ from_ms, column_ms, curves, spectra, rows, top_hz, is_whole, samples, samples_from_ms }) {
    Object.assign(this, { from: from_ms, columnMs: column_ms, topHz: top_hz, isWhole: is_whole });
    this.curves = decoded(curves, Float32Array);
    this.count = this.curves.length / 4;
    if (samples) Object.assign(this, { samples: decoded(samples, Float32Array), samplesFrom: samples_from_ms });
    const [shades, image] = [decoded(spectra, Uint8Array), new ImageData(this.count, rows)];
    const pixels = new Uint32Array(image.data.buffer);
    for (let column = 0; column < this.count; column++) {
      for (let row = 0; row < rows; row++) {
        pixels[(rows - 1 - row) * this.count + column] = SHADE_PIXELS[shades[column * rows + row]];
      }
    }
    this.spectrogram = make("canvas", { width: this.count, height: rows });
    this.spectrogram.getContext("2d").putImageData(image, 0, 0);
  }

  at(timeMs, curve) {
    return this.curves[4 * Math.floor((timeMs - this.from) / this.columnMs) + curve];
  }

  // [x, width, the four curves] of each column in view that has samples.
  inView(plot) {
    const columns = [];
    const first = Math.max(0, Math.floor((plot.from - this.from) / this.columnMs));
    const end = Math.min(this.count, Math.ceil((plot.to - this.from) / this.columnMs));
    for (let column = first; column < end; column++) {
      const values = this.curves.subarray(4 * column, 4 * column + 4);
      const x = plot.x(this.from + column * this.columnMs);
      if (!Number.isNaN(values[LEAST])) columns.push([x, this.columnMs / plot.msPerPixel, values]);
    }
    return columns;
  }
}

// The top of a scale. Spikes may run off it, lest they flatten the code.
function fullScale(sizes, share, headroom) {
  const sorted = Float64Array.from(sizes).sort();
  const peak = sorted.at(-1) || 1;
  return Math.min(peak, headroom * sorted[Math.floor(share * sorted.length)] || peak) / view.gain;
}

// Fills between two heights of each column.
function fillColumns(plot, columns, heights, fill) {
  plot.pen.fillStyle = colour(fill);
  columns.forEach(([x, width, values], index) => {
    const [upper, lower] = heights(values, columns[index - 1]?.[2] ?? values);
    const left = Math.round(x);
    plot.pen.fillRect(left, upper, Math.round(x + width) - left || 1, Math.max(lower - upper, 1));
  });
}

function drawSamples(plot, { samples, samplesFrom }, y) {
  const { pen } = plot;
  const stepMs = 1000 / view.state.rate_hz;
  const x = (index) => plot.x(samplesFrom + index * stepMs);
  pen.beginPath();
  samples.forEach((value, index) => pen[Number.isNaN(samples[index - 1]) ? "moveTo" : "lineTo"](x(index), y(value)));
  plot.stroke(1);
  if (stepMs / plot.msPerPixel < 5) return;
  samples.forEach((value, index) => plot.box(x(index) - 2, y(value) - 2, 4, 4, "accent"));
}

function waveformLane(height) {
  return {
    height,
    label: say("plot.signal"),
    draw(plot, top) {
      const columns = view.signal?.inView(plot) ?? [];
      const progress = view.signal?.isWhole === false && say("view.reading", { percent: Math.floor(100 * view.state.progress) });
      if (!columns.length) return progress && plot.scale(progress, top);
      const middles = Float64Array.from(columns, ([, , values]) => (values[LEAST] + values[GREATEST]) / 2).sort();
      const reach = (from) => columns.map(([, , values]) => Math.max(values[GREATEST] - from, from - values[LEAST]));
      // Zero stays in the middle, unless an offset dwarfs the signal.
      const median = middles[middles.length >> 1];
      const offset = plot.to - plot.from > 40 && Math.abs(median) > fullScale(reach(median), 0.9, 1) * view.gain ? median : 0;
      const sizes = reach(offset);
      const [full, peak] = [fullScale(sizes, 0.9, 3), Math.max(...sizes)];
      const y = (value) => top + height / 2 - Math.max(-1, Math.min((value - offset) / full, 1)) * (height / 2 - 5);
      plot.box(plot.left, top + height / 2, plot.width, 1, "rule");
      // Each column reaches to the one before, so that a steep line has no holes.
      const joinedUp = (now, before) => [y(Math.max(now[GREATEST], before[LEAST])), y(Math.min(now[LEAST], before[GREATEST]))];
      if (view.signal.samples) drawSamples(plot, view.signal, y);
      else fillColumns(plot, columns, joinedUp, view.signal.isWhole ? "accent" : "envelope");
      const scale = `${offset ? `${decimal(offset)} ` : ""}±${decimal(full, 2)}`;
      plot.scale(joined(scale, peak > full && `${say("plot.peak")} ${decimal(peak, 2)}`, progress), top);
    },
    tell(plot, timeMs) {
      const { samples, samplesFrom } = view.signal ?? {};
      const values = samples
        ? [samples[Math.round(((timeMs - samplesFrom) * view.state.rate_hz) / 1000)]]
        : [LEAST, GREATEST].map((curve) => view.signal?.at(timeMs, curve));
      return values.every(Number.isFinite) ? [values.map((value) => decimal(value, 5)).join(" … ")] : [];
    },
  };
}

function spectrogramLane(height) {
  const inner = height - 4;
  return {
    height,
    label: say("view.spectrum"),
    draw(plot, top) {
      const { signal } = view;
      if (!signal) return;
      const width = (signal.count * signal.columnMs) / plot.msPerPixel;
      plot.pen.drawImage(signal.spectrogram, plot.x(signal.from), top, width, inner);
      const stepHz = [25, 50, 100, 200, 500].find((hz) => (hz / signal.topHz) * inner > 15) ?? 1000;
      for (let hz = stepHz; hz < signal.topHz * (1 - 7 / inner); hz += stepHz) {
        plot.scale(String(hz), top + inner * (1 - hz / signal.topHz) - 7);
      }
    },
    tell: (plot, timeMs, y) =>
      view.signal && y < inner ? [say("plot.carrier", { hz: Math.round(view.signal.topHz * (1 - y / inner)) })] : [],
  };
}

function envelopeLane(plot, height) {
  const carriers = new Set(inView(plot, rowsOf("sections")).map((row) => row.carrier_hz).filter((hz) => hz));
  const carrierHz = carriers.size ? [...carriers].join("/") : decimal(view.state.carrier_hz);
  return {
    height,
    label: say("plot.envelope"),
    draw(plot, top) {
      const columns = view.signal?.inView(plot) ?? [];
      if (!columns.length) return;
      const full = fullScale(columns.map(([, , values]) => values[PEAK]), 0.95, 1.5);
      const floor = top + height - 3;
      const upTo = (curve) => (values) => [floor - Math.min(values[curve] / full, 1) * (height - 6), floor];
      fillColumns(plot, columns, upTo(PEAK), "level");
      fillColumns(plot, columns, upTo(MEAN), "envelope");
      plot.scale(joined(decimal(full, 2), say("plot.carrier", { hz: carrierHz })), top);
    },
    tell: (plot, timeMs) => [view.signal?.at(timeMs, PEAK)].filter(Number.isFinite).map((value) => decimal(value)),
  };
}
