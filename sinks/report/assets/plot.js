// A canvas with a time axis that zooms and pans, and lanes stacked along it.
// A lane is { height, label, strong, draw(plot, top), tell(plot, timeMs) }.

const STYLE = getComputedStyle(document.documentElement);
const AXIS_HEIGHT = 20;
const TICK_STEPS_MS = [0.001, 0.01, 0.1, 1, 10, 100, 1000]
  .flatMap((ms) => [ms, 2 * ms, 5 * ms])
  .concat([10, 30, 60, 120, 300, 600, 1800].map((seconds) => seconds * 1000))
  .concat([1, 2, 6, 12, 24, 120, 720].map((hours) => hours * 3600e3));
// Paper is narrower than a screen. Drawn at this width, a plot's letters match the text's.
const PRINTED_PAGE_WIDTH = 840;
const colours = {};
const colour = (name) => (colours[name] ??= STYLE.getPropertyValue(`--${name}`));

const plots = new WeakMap();
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) resizes.unobserve(target);
    else if (!matchMedia("print").matches) plots.get(target).drawSoon();
  }
});
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    for (const canvas of document.querySelectorAll("canvas")) {
      const share = canvas.closest(".small") ? 0.48 : 1;
      plots.get(canvas).draw(event === "beforeprint" ? share * PRINTED_PAGE_WIDTH : undefined);
    }
  });
}

// As `clock`, and down to microseconds.
function fineClock(timeMs, decimals) {
  if (decimals <= 3) return clock(timeMs, decimals);
  const perMs = 10 ** (decimals - 3);
  const units = Math.round(timeMs * perMs);
  return clock(Math.floor(units / perMs), 3) + String(units % perMs).padStart(decimals - 3, "0");
}

class Plot {
  narrowestMs = 200;
  // Pixels of the canvas for each of the page's. A report may be printed or enlarged.
  leastDensity = 2;
  // The room for the lanes' labels.
  leastLeft = 64;

  // It shows `from` to `to`, and its axis counts from `origin`. `lanes(plot)` is asked at each draw.
  constructor({ from, to, origin, lanes, title, onPick }) {
    Object.assign(this, { from, to, origin, getLanes: lanes, onPick, limits: [from, to] });
    this.canvas = make("canvas", { tabIndex: 0, role: "img", ariaLabel: title });
    this.pen = this.canvas.getContext("2d");
    this.listen();
    plots.set(this.canvas, this);
    resizes.observe(this.canvas);
  }

  buttons() {
    const button = (sign, title, factor) =>
      make("button", { title: say(title), onclick: () => this.zoom(factor) }, sign);
    return [button("+", "plot.in", 0.4), button("−", "plot.out", 2.5), button("↔", "plot.whole", 1e9)];
  }

  get msPerPixel() {
    return (this.to - this.from) / (this.width - this.left);
  }

  x(timeMs) {
    return this.left + (timeMs - this.from) / this.msPerPixel;
  }

  spell(timeMs) {
    return clock(timeMs - this.origin, 2);
  }

  timeAt(event) {
    return this.from + (event.offsetX - this.left) * this.msPerPixel;
  }

  show(from, lengthMs) {
    const [first, last] = this.limits;
    this.from = Math.max(first, Math.min(from, last - lengthMs));
    this.to = this.from + lengthMs;
    this.drawSoon();
  }

  zoom(factor, about = (this.from + this.to) / 2) {
    const before = this.to - this.from;
    const after = Math.min(Math.max(before * factor, this.narrowestMs), this.limits[1] - this.limits[0]);
    this.show(about - ((about - this.from) * after) / before, after);
  }

  pan(byMs) {
    this.show(this.from + byMs, this.to - this.from);
  }

  listen() {
    const { canvas } = this;
    const tip = document.getElementById("tip");
    let pressedAt = null;
    canvas.onpointerdown = (event) => {
      pressedAt = { x: event.clientX, timeMs: this.timeAt(event) };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = (event) => {
      if (pressedAt && Math.abs(event.clientX - pressedAt.x) < 3) {
        this.onPick?.(this.laneAt(event), this.timeAt(event), this);
      }
      pressedAt = null;
    };
    canvas.onpointermove = (event) => {
      if (pressedAt) this.pan(pressedAt.timeMs - this.timeAt(event));
      const timeMs = this.timeAt(event);
      const lane = !pressedAt && timeMs >= this.from && this.laneAt(event);
      tip.hidden = !lane;
      if (!lane) return;
      tip.textContent = [this.spell(timeMs), ...(lane.tell?.(this, timeMs) ?? [])].join("\n");
      tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - 440))}px`;
      tip.style.top = `${event.clientY + 18}px`;
    };
    canvas.onpointerleave = canvas.onpointercancel = () => {
      [tip.hidden, pressedAt] = [true, null];
    };
    canvas.ondblclick = (event) => this.zoom(event.shiftKey ? 4 : 0.25, this.timeAt(event));
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // The plain wheel scrolls the page.
      event.preventDefault();
      this.zoom(2 ** (Math.max(-50, Math.min(event.deltaY, 50)) / 70), this.timeAt(event));
    };
    canvas.onkeydown = (event) => {
      const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
      const step = { ArrowLeft: -0.2, ArrowRight: 0.2 }[event.key];
      if (factor && !event.ctrlKey && !event.metaKey) this.zoom(factor);
      if (step) this.pan(step * (this.to - this.from));
    };
  }

  laneAt(event) {
    let bottom = 0;
    return this.lanes?.find((lane) => event.offsetY < (bottom += lane.height));
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  draw(width = this.canvas.clientWidth) {
    const { canvas, pen } = this;
    if (!width) return;
    this.lanes = this.getLanes(this);
    const height = this.lanes.reduce((sum, lane) => sum + lane.height, 0);
    const density = Math.max(this.leastDensity, devicePixelRatio);
    [canvas.width, canvas.height] = [width * density, (height + AXIS_HEIGHT) * density];
    pen.scale(density, density);
    pen.textBaseline = "middle";
    this.setFont(true);
    const widest = Math.max(...this.lanes.map((lane) => pen.measureText(lane.label).width));
    [this.width, this.left] = [width, Math.min(Math.max(widest + 10, this.leastLeft), 120)];
    this.drawAxis(height);
    let top = 0;
    for (const lane of this.lanes) {
      this.setFont(lane.strong);
      const label = this.shortened(lane.label, this.left - 9);
      this.text(label, 0, top + (lane.labelY ?? lane.height / 2), lane.strong ? "ink" : "soft");
      this.setFont(false);
      pen.save();
      pen.beginPath();
      pen.rect(this.left, 0, width - this.left, height);
      pen.clip();
      lane.draw(this, top);
      pen.restore();
      top += lane.height;
    }
  }

  drawAxis(height) {
    const step = TICK_STEPS_MS.find((ms) => ms / this.msPerPixel > (ms < 10 ? 100 : 78)) ?? TICK_STEPS_MS.at(-1);
    const decimals = Math.max(0, Math.ceil(2.999 - Math.log10(step)));
    this.setFont(false);
    for (let ms = Math.ceil((this.from - this.origin) / step) * step; ms <= this.to - this.origin; ms += step) {
      const [x, label] = [Math.round(this.x(this.origin + ms)), fineClock(ms, decimals)];
      const half = this.pen.measureText(label).width / 2;
      this.box(x, 0, 1, height + 4, "rule");
      if (x + half <= this.width) this.text(label, x - half, height + 13, "soft");
    }
  }

  setFont(strong) {
    this.pen.font = `${strong ? 650 : 400} 11.5px ${STYLE.fontFamily}`;
  }

  shortened(text, room) {
    let short = text.slice(0, 40);
    while (this.pen.measureText(short).width > room) short = `${short.slice(0, -2)}…`;
    return short;
  }

  text(text, x, y, fill) {
    this.pen.fillStyle = colour(fill);
    this.pen.fillText(text, x, y);
  }

  box(x, y, width, height, fill) {
    this.pen.fillStyle = colour(fill);
    this.pen.fillRect(x, y, width, height);
  }

  // Draws the pen's path as a curve.
  stroke(lineWidth) {
    Object.assign(this.pen, { strokeStyle: colour("accent"), lineWidth, lineJoin: "round" });
    this.pen.stroke();
  }

  // Says, over a curve, what its lane's height stands for.
  scale(label, top) {
    this.box(this.left, top, this.pen.measureText(label).width + 8, 14, "veil");
    this.text(label, this.left + 3, top + 7, "soft");
  }

  // A row's stretch of time, however short, with the label if that fits into it.
  span(row, y, height, fill, { least = 0.5, label } = {}) {
    const left = Math.max(this.x(row.from), this.left);
    const width = Math.min(this.x(row.to), this.width) - left;
    this.box(left - Math.max(0, least - width) / 2, y, Math.max(width, least), height, fill);
    if (label && width > 14 && this.pen.measureText(label).width + 8 < width) {
      this.text(label, left + 4, y + height / 2 + 0.5, fill === "red" ? "white" : "ink");
    }
  }

  // The rows of a table that lie within a few pixels of a time.
  near(table, timeMs, pixels = 4) {
    return table.between(timeMs - pixels * this.msPerPixel, timeMs + pixels * this.msPerPixel);
  }
}
