// The two plots: the stretch on show, and the whole recording under it.

const LEAST_SAMPLES = 24;
const GRIP_PIXELS = 5;

class Timeline extends Plot {
  leastDensity = 1;

  constructor(onMove, onSelect) {
    super({ from: 0, to: 1, origin: 0, lanes: allLanes, title: say("heading.timelines") });
    Object.assign(this, { onMove, onSelect });
  }

  open({ duration_ms: durationMs, rate_hz: rateHz }) {
    this.limits = [0, durationMs];
    this.narrowestMs = (LEAST_SAMPLES * 1000) / rateHz;
  }

  show(from, lengthMs) {
    const before = { from: this.from, to: this.to };
    super.show(from, Math.min(Math.max(lengthMs, this.narrowestMs), this.limits[1]));
    // After a jump there is nothing at hand to draw, and an empty picture would only flash.
    const sharedMs = Math.min(before.to, this.to) - Math.max(before.from, this.from);
    if (3 * sharedMs < Math.max(before.to - before.from, this.to - this.from)) cancelAnimationFrame(this.frame);
    this.onMove();
  }

  // With a margin on either side, and no narrower than `leastMs`.
  showAround(row, leastMs) {
    const lengthMs = Math.min(Math.max(1.4 * (row.to - row.from), leastMs), this.limits[1]);
    this.show((row.from + row.to - lengthMs) / 2, lengthMs);
  }

  get focusMs() {
    const timeMs = view.selection ? (view.selection.from + view.selection.to) / 2 : view.mark?.from;
    return timeMs >= this.from && timeMs <= this.to ? timeMs : (this.from + this.to) / 2;
  }

  // The other end of the selection, if the pointer is on one of its ends.
  gripped(event) {
    const ends = view.selection ? [view.selection.from, view.selection.to] : [];
    const index = ends.findIndex((timeMs) => Math.abs(this.x(timeMs) - event.offsetX) < GRIP_PIXELS);
    return index < 0 || this.x(ends[1]) - this.x(ends[0]) < 3 * GRIP_PIXELS ? undefined : ends[1 - index];
  }

  listen() {
    const { canvas } = this;
    let press = null;
    const selects = (event) => !view.isChecking && (event.shiftKey || this.laneAt(event)?.selects);
    canvas.onpointerdown = (event) => {
      const timeMs = this.timeAt(event);
      press = { x: event.clientX, timeMs, anchorMs: this.gripped(event) ?? (selects(event) ? timeMs : undefined) };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const timeMs = Math.max(0, Math.min(this.timeAt(event), this.limits[1]));
      this.point(press ? null : event);
      if (!press) {
        canvas.style.cursor = this.gripped(event) !== undefined ? "ew-resize" : selects(event) ? "text" : "";
      } else if ((press.isDrag ||= Math.abs(event.clientX - press.x) > 2)) {
        if (press.anchorMs === undefined) this.pan(press.timeMs - this.timeAt(event));
        else this.onSelect({ from: Math.min(press.anchorMs, timeMs), to: Math.max(press.anchorMs, timeMs) });
      }
    };
    canvas.onpointerup = (event) => {
      if (press && !press.isDrag && !view.isChecking) this.onSelect(this.pulseAt(event));
      press = null;
    };
    canvas.onpointerleave = canvas.onpointercancel = () => {
      press = null;
      this.point(null);
    };
    canvas.ondblclick = (event) => this.zoom(event.shiftKey ? 4 : 0.25, this.timeAt(event));
    canvas.onwheel = (event) => {
      event.preventDefault();
      const [across, along] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 33 : 1));
      if (event.shiftKey || Math.abs(across) > Math.abs(along)) this.pan((across || along) * this.msPerPixel);
      else this.zoom(2 ** (Math.max(-120, Math.min(along * (event.ctrlKey ? 4 : 1), 120)) / 170), this.timeAt(event));
    };
  }

  // A click selects the pulse under it, whoever's it is. Over the signal, that is the one sent.
  pulseAt(event) {
    const receiver = this.laneAt(event)?.receiver ?? RUN.reference;
    const near = (pixels) => this.near(rowsOf("pulses"), this.timeAt(event), pixels).find((row) => row.receiver === receiver);
    const pulse = isCoded(this) && (near(0) ?? near(3));
    return pulse ? { from: pulse.from, to: pulse.to } : null;
  }

  point(event) {
    const [tip, lane] = [element("tip"), event && event.offsetX >= this.left && this.laneAt(event)];
    this.pointedMs = lane ? this.timeAt(event) : null;
    this.drawSoon();
    tip.hidden = !lane;
    if (!lane) return;
    const top = this.lanes.slice(0, this.lanes.indexOf(lane)).reduce((sum, { height }) => sum + height, 0);
    const decimals = Math.max(0, Math.min(Math.ceil(3 - Math.log10(this.msPerPixel)), 6));
    tip.textContent = [placeOf(this.pointedMs, decimals), ...(lane.tell?.(this, this.pointedMs, event.offsetY - top) ?? [])].join("\n");
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8)}px`;
    tip.style.top = `${Math.min(event.clientY + 18, innerHeight - tip.offsetHeight - 8)}px`;
  }

  // The pulses that were sent run faintly through the receivers' lanes, to compare edges by.
  drawAxis(height) {
    super.drawAxis(height);
    const lanesHeight = RUN.receivers.length * RECEIVER_HEIGHT;
    if (view.isBlind || this.msPerPixel > 40) return;
    for (const row of inView(this, rowsOf("pulses"))) {
      if (row.receiver === RUN.reference) this.span(row, height - lanesHeight, lanesHeight, "guide");
    }
  }

  draw(width) {
    cancelAnimationFrame(this.frame);
    super.draw(width);
    if (!this.lanes || !view.state) return;
    const height = this.lanes.reduce((sum, lane) => sum + lane.height, 0);
    const isInView = (row) => row && row.to >= this.from && row.from <= this.to;
    const line = (timeMs, thickness, fill) =>
      timeMs >= this.from && timeMs <= this.to && this.box(this.x(timeMs) - thickness / 2, 0, thickness, height, fill);
    for (const row of view.isBlind ? [] : inView(this, rowsOf("uncertain"))) this.span(row, 0, height, "doubt");
    if (isInView(view.selection)) {
      this.span(view.selection, 0, height, "chosen");
      for (const timeMs of [view.selection.from, view.selection.to]) line(timeMs, 1, "cursor");
    }
    if (view.mark) line(view.mark.from, view.isChecking ? 2 : 1, "danger");
    if (this.pointedMs) line(this.pointedMs, 1, "faint");
  }
}

// On the recorder's clock, if the recording tells it.
function timeOfDay(timeMs) {
  const start = view.state.start_time?.match(/^[\d-]+T[\d:.]+/)?.[0];
  return start && new Date(Date.parse(`${start}Z`) + timeMs).toISOString().slice(0, 19).replace("T", " ");
}

function placeOf(timeMs, decimals = 1, km = kilometreAt(timeMs)) {
  return joined(fineClock(timeMs, decimals), timeOfDay(timeMs), km !== null && `${say("view.km")}\u00a0${fixed(km, 3)}`);
}

// The codes and all that the filter finds, with a frame around what `timeline` shows.
class Overview extends Plot {
  leastDensity = 1;
  tables = { sections: NO_ROWS, found: NO_ROWS };

  constructor(timeline) {
    const lane = { height: 26, label: say("view.overview"), draw: (_, top) => this.drawLane(top) };
    super({ from: 0, to: 1, origin: 0, lanes: () => [lane], title: lane.label });
    this.timeline = timeline;
  }

  draw(width) {
    this.leastLeft = this.timeline.left ?? this.leastLeft;
    super.draw(width);
  }

  drawLane(top) {
    const { pen, timeline } = this;
    this.span(this, top + 15, 8, "none");
    for (const row of inView(this, this.tables.sections)) this.span(row, top + 15, 8, row.code);
    for (const row of inView(this, this.tables.found)) this.span(row, top + 4, 9, row.dangerous ? "danger" : "ink", { least: 1.5 });
    const width = Math.max(this.x(timeline.to) - this.x(timeline.from), 5);
    const left = (this.x(timeline.from) + this.x(timeline.to) - width) / 2;
    if (timeline.to - timeline.from < this.to) this.box(left, top + 1, width, 24, "chosen");
    Object.assign(pen, { strokeStyle: colour("cursor"), lineWidth: 1.5 });
    pen.strokeRect(left + 0.5, top + 1, width - 1, 24);
  }

  listen() {
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      const { from, to, limits } = this.timeline;
      const lengthMs = to - from < limits[1] ? to - from : limits[1] / 10;
      this.canvas.setPointerCapture(event.pointerId);
      this.timeline.show(this.timeAt(event) - lengthMs / 2, lengthMs);
    };
  }
}
