// The list of what to inspect, and the diagram along the line. Its axis is in metres.

const KM_TICKS_M = [20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5, 2e5, 5e5, 1e6];
const ROWS_AT_ONCE = 24;
const MOST_PROFILES = 200;
const OPEN_ITEMS = 3;
// A longer line opens at its first finding, as nothing could be made out on the whole of it.
const WIDEST_OPENING_M = 40e3;
const spellKm = (metres, decimals = 3) => (metres / 1000).toFixed(decimals).replace(".", say("format.decimal"));

class LinePlot extends Plot {
  spell(metres) {
    return say("places.at_km", { km: spellKm(metres) });
  }

  drawAxis(height) {
    const step = KM_TICKS_M.find((metres) => metres / this.msPerPixel > 70) ?? KM_TICKS_M.at(-1);
    this.setFont(false);
    this.text(say("protocol.km"), 0, height + 13, "soft");
    for (let metres = Math.ceil(this.from / step) * step; metres <= this.to; metres += step) {
      const [x, label] = [Math.round(this.x(metres)), spellKm(metres, step < 100 ? 2 : step < 1000 ? 1 : 0)];
      const half = this.pen.measureText(label).width / 2;
      this.box(x, height, 1, 4, "faint");
      if (x + half <= this.width) this.text(label, x - half, height + 13, "soft");
    }
  }
}

function markColour([group, word]) {
  return group === "failure" ? "ink" : group === "track" ? "mark-track" : colour(`mark-${word}`) ? `mark-${word}` : "mark-other";
}

// A row as diagram.py packs it, with its `points` and `faults`.
function unpackedRow(row, { steps_per_octave: stepsPerOctave, kinds }) {
  const pairs = (packed, unpack) => {
    let metres = 0;
    return Array.from({ length: packed.length / 2 }, (_, k) => unpack((metres += packed[2 * k]), packed[2 * k + 1]));
  };
  row.points ??= pairs(row.trace, (metres, value) => ({ metres, octaves: (value >> 1) / stepsPerOctave, isNew: value & 1 }));
  row.faults ??= pairs(row.marks, (metres, kind) => ({ metres, kind: kinds[kind] }));
  return row;
}

// From the level's logarithm to a share of a lane's height, the same for every row.
function levelScale(rows) {
  const octaves = rows.flatMap((row) => row.points.map((point) => point.octaves)).sort((a, b) => a - b);
  const norms = rows.filter((row) => row.least_a).map((row) => Math.log2(row.least_a));
  const low = Math.min(octaves[Math.floor(octaves.length / 500)] ?? 0, ...norms) - 0.4;
  const high = Math.max(octaves.at(-1 - Math.floor(octaves.length / 500)) ?? 0, low + 2) + 0.2;
  return { low, high, share: (value) => Math.min(Math.max((value - low) / (high - low), 0), 1) };
}

function strokeProfile(plot, row, y, style) {
  const { pen } = plot;
  pen.beginPath();
  for (const { metres, octaves, isNew } of row.points) pen[isNew ? "moveTo" : "lineTo"](plot.x(metres), y(octaves));
  Object.assign(pen, { strokeStyle: colour(style), lineWidth: 1.1, lineJoin: "round" });
  pen.stroke();
}

// The profiles, in another colour where they lie under the norm.
function drawProfiles(plot, rows, scale, top, height, style) {
  const y = (octaves) => top + height * (1 - scale.share(octaves));
  const norm = Math.min(...rows.map((row) => row.least_a ?? Infinity));
  for (const row of rows) strokeProfile(plot, row, y, style);
  if (norm === Infinity) return y;
  const normY = y(Math.log2(norm));
  plot.box(plot.left, normY, plot.width, top + height - normY, "under-norm");
  plot.pen.save();
  plot.pen.beginPath();
  plot.pen.rect(plot.left, normY, plot.width, height);
  plot.pen.clip();
  for (const row of rows) strokeProfile(plot, row, y, "norm");
  plot.pen.restore();
  return y;
}

function circuitLane({ circuits }, depth) {
  return {
    height: 24,
    label: say("protocol.circuit"),
    labelY: 10,
    draw(plot, top) {
      circuits.forEach(([name, from, to], index) => {
        if (to < plot.from || from > plot.to) return;
        plot.span({ from, to }, top + 1, 18, index % 2 ? "level" : "none", { label: name });
        if (plot.x(to) - plot.x(from) > 12) for (const joint of [from, to]) plot.box(plot.x(joint), top + 19, 1, depth() - 19, "rule");
      });
    },
    tell: (plot, metres) =>
      circuits.filter(([, from, to]) => from <= metres && metres <= to)
        .map(([name, from, to]) => say("places.circuit", { name, start: spellKm(from), end: spellKm(to) })),
  };
}

function findingLane(items) {
  const placed = items.map((item, index) => ({ index, from: 1000 * item.start_km, to: 1000 * item.end_km, by: item.by }));
  return {
    height: 22,
    label: say("places.findings"),
    labelY: 9,
    draw(plot, top) {
      for (const item of placed.filter(({ by, from, to }) => by === "place" && to >= plot.from && from <= plot.to)) {
        plot.span(item, top + 1, 16, "danger", { least: 18 });
        const middle = (plot.x(Math.max(item.from, plot.from)) + plot.x(Math.min(item.to, plot.to))) / 2;
        plot.text(item.index + 1, middle - plot.pen.measureText(item.index + 1).width / 2, top + 9.5, "white");
      }
    },
  };
}

function currentLane(rows, scale) {
  const inAmperes = rows.filter((row) => row.is_in_amperes);
  const drawn = inAmperes.length ? inAmperes : rows;
  return {
    height: 130,
    label: say(inAmperes.length ? "places.current" : "places.level"),
    draw(plot, top) {
      const y = drawProfiles(plot, drawn, scale, top + 4, 118, "profile-among");
      const norm = Math.min(...drawn.map((row) => row.least_a ?? Infinity));
      for (const value of [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]) {
        const octaves = Math.log2(value);
        if (octaves < scale.low || octaves > scale.high) continue;
        plot.box(plot.left, y(octaves), 5, 1, "faint");
        plot.box(plot.left + 6, y(octaves) - 6, plot.pen.measureText(decimal(value)).width + 4, 12, "veil");
        plot.text(decimal(value), plot.left + 8, y(octaves), "soft");
      }
      if (norm === Infinity) return;
      const label = say("places.norm", { a: decimal(norm) });
      plot.box(plot.left + 24, y(Math.log2(norm)), plot.width, 0.7, "norm");
      plot.text(label, plot.width - plot.pen.measureText(label).width - 4, y(Math.log2(norm)) + 9, "norm");
    },
  };
}

function passLane(row, scale, names, badOnes) {
  const arrow = { rising: "→ ", falling: "← " }[row.direction] ?? "";
  return {
    recording: row.recording,
    height: 38,
    label: arrow + (row.locomotive ?? row.recording),
    strong: badOnes.has(row.locomotive),
    draw(plot, top) {
      plot.box(plot.left, top, plot.width, 1, "rule");
      drawProfiles(plot, [row], scale, top + 3, 21, "profile");
      for (const { metres, kind } of row.faults) {
        const [y, height] = { error: [25, 7], failure: [32, 3], track: [4, 20] }[kind[0]];
        const width = kind[0] === "failure" ? 7 : 2;
        plot.box(plot.x(metres) - width / 2, top + y, width, height, markColour(kind));
      }
    },
    tell(plot, metres) {
      const near = row.faults.filter((fault) => Math.abs(fault.metres - metres) < Math.max(5 * plot.msPerPixel, 12));
      const k = row.points.findIndex((point, k) => k && !point.isNew && (point.metres - metres) * (row.points[k - 1].metres - metres) <= 0);
      const [a, b] = [row.points[k - 1], row.points[k]];
      const level = b && 2 ** (a.octaves + ((b.octaves - a.octaves) * (metres - a.metres)) / (b.metres - a.metres || 1));
      return [
        joined(row.recording, row.locomotive, row.day),
        ...(level ? [say(row.is_in_amperes ? "places.amperes" : "places.times_weakest", { value: decimal(level, 2) })] : []),
        ...new Set(near.map(({ kind: [group, word] }) => `${say(`mark.${group}`)}: ${names[word]}`)),
      ];
    },
  };
}

function lineLegend({ kinds }, names) {
  const entries = new Map(kinds.map((kind) => [kind[0] === "error" ? names[kind[1]] : say(`mark.${kind[0]}`), kind]));
  return make("p", { className: "legend line-legend" }, ...[...entries].map(([text, kind]) => {
    const sample = make("i", { className: kind[0] === "failure" ? "failure" : "tick" });
    sample.style.background = colour(markColour(kind));
    return make("span", {}, sample, text);
  }));
}

// Those that have an oscillogram.
function shownEvents(run) {
  const tables = [run.shown_faults, run.shown_errors, run.shown_failures];
  return (run.shownEvents ??= tables.flatMap((table) => table?.between() ?? []));
}

widgets.line = (element, run) => {
  const { diagram, items, names } = run.parts.places;
  const open = (row) => unpackedRow(row, diagram);
  const sampled = (rows) => rows.filter((_, k) => k % Math.ceil(rows.length / MOST_PROFILES) === 0).map(open);
  const scale = levelScale(sampled(diagram.rows));
  const badOnes = new Set(items.map((item) => item.locomotive).filter((name) => name));
  const locomotives = choice(diagram.rows.filter((row) => row.locomotive), "locomotive", say("places.any_locomotive"));
  const filters = [locomotives, search("recording", say("plot.search"))].filter((filter) => filter);
  const tally = make("p", { className: "note" });
  let shown = ROWS_AT_ONCE;
  const more = make("button", { onclick: () => ((shown += 2 * ROWS_AT_ONCE), plot.drawSoon()) }, say("plot.more"));

  function lanes({ from, to }) {
    const rows = diagram.rows.filter((row) => row.to_m >= from && row.from_m <= to && filters.every(({ keeps }) => keeps(row)));
    tally.textContent = say("plot.showing", { shown: Math.min(shown, rows.length), total: rows.length });
    // A taller canvas than this is refused by some browsers.
    more.hidden = shown >= Math.min(rows.length, 10 * ROWS_AT_ONCE);
    const depth = () => all.reduce((sum, lane) => sum + lane.height, 0);
    const all = [
      ...(diagram.circuits.length ? [circuitLane(diagram, depth)] : []),
      ...(items.some((item) => item.by === "place") ? [findingLane(items)] : []),
      currentLane(sampled(rows), scale),
      ...rows.slice(0, shown).map((row) => passLane(open(row), scale, names, badOnes)),
    ];
    return all;
  }

  const from = Math.min(...diagram.rows.map((row) => row.from_m));
  const to = Math.max(from + 200, ...diagram.rows.map((row) => row.to_m));
  const opened = make("div");
  const plot = new LinePlot({ from, to, origin: 0, title: say("heading.line"), lanes, onPick });

  function onPick(lane, metres) {
    const away = (row) => Math.abs(1000 * row.km - metres);
    const event = shownEvents(run)
      .filter((row) => row.recording === lane?.recording && away(row) < Math.max(6 * plot.msPerPixel, 20))
      .sort((a, b) => away(a) - away(b))[0];
    opened.replaceChildren(...(event ? [oscillogram(run, event)] : []));
    if (event) opened.scrollIntoView({ block: "nearest" });
  }

  const first = items.find((item) => item.by === "place");
  const middle = first ? 500 * (first.start_km + first.end_km) : diagram.rows[0].from_m;
  if (to - from > 2 * WIDEST_OPENING_M) plot.show(middle - WIDEST_OPENING_M / 2, WIDEST_OPENING_M);
  const inputs = filters.map(({ input }) => input);
  const controls = make("div", { className: "controls", oninput: () => plot.drawSoon() }, tally, ...inputs, ...plot.buttons());
  element.append(controls, lineLegend(diagram, names), plot.canvas, more, opened);

  run.findOnLine = ({ by, start_km: start, end_km: end, locomotive }) => {
    const length = by === "place" ? Math.min(1000 * (end - start) + 3000, to - from) : to - from;
    if (locomotives) locomotives.input.selectedIndex = Math.max(0, [...locomotives.input.options].findIndex(({ textContent }) => textContent === locomotive));
    plot.show(500 * (start + end) - length / 2, length);
  };
};

widgets.findOnLine = (element, run) => {
  element.onclick = () => run.findOnLine(run.parts.places.items[element.dataset.item]);
};

// The oscillograms are drawn only when they are opened.
widgets.evidence = (element, run) => {
  const item = Number(element.dataset.item);
  const own = shownEvents(run).filter((row) => row.item === item).slice(0, 2);
  if (!own.length) return;
  const cards = () => make("div", { className: "cards small" }, ...own.map((row) => oscillogram(run, row)));
  const details = make("details", {}, make("summary", {}, say("heading.oscillograms")));
  details.addEventListener("toggle", () => details.append(cards()), { once: true });
  element.append(item < OPEN_ITEMS ? cards() : details);
};
