// The selection and what can be done with it, the counts, and the notices.

function select(span) {
  view.selection = span;
  const text = span
    ? `${clock(span.from, 3)} – ${clock(span.to, 3)} · ${lasting(span)}`
    : say(RUN.has_pulses ? "view.select_hint" : "view.select_hint_frames");
  Object.assign(element("selected"), { textContent: text, title: text, className: span ? "strong" : "note" });
  for (const id of ["pulse", "no-pulse", "ignore"]) element(id).disabled = !span;
  mainPlot.drawSoon();
}

function change(action, values) {
  document.body.classList.add("working");
  return inTurn(async () => takeState(await post(action, values))).finally(() => document.body.classList.remove("working"));
}

async function correct(verdict) {
  const span = view.selection;
  if (!span) return toast(element("selected").textContent);
  if (verdict !== "ignore" && !RUN.has_pulses) return;
  const isUncounted = verdict !== "ignore" && rowsOf("uncertain").between(span.from, span.from).length;
  await change("correct", { start_s: span.from / 1000, end_s: span.to / 1000, verdict });
  if (view.selection === span) select(null);
  if (isUncounted) toast(say("view.uncounted"));
}

// The selection, or else all that is on show.
async function exportStretch() {
  const { from, to } = view.selection ?? mainPlot;
  const response = await inTurn(() => send("export", { start_s: from / 1000, end_s: to / 1000 }));
  const href = URL.createObjectURL(await response.blob());
  make("a", { href, download: "cabsig-excerpt.zip" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60e3);
  toast(say(RUN.has_pulses ? "action.exported" : "action.exported_frames"));
}

function showCounts({ counts, uncorrected, judged_s: judgedS, uncorrected_judged_s: beforeS, duration_ms: durationMs }) {
  const columns = Object.keys(counts[0] ?? {}).slice(1);
  const kinds = columns.filter((name) => !Object.hasOwn(PAGE.texts.count, name));
  const swatch = (kind) => make("i", { className: kind, title: kindOf(kind) });
  const head = (name) => make("th", {}, kinds.includes(name) ? swatch(name) : say(`count.${name}`));
  const cell = (row, before, name) => {
    const added = row[name] - before[name];
    const className = kinds.includes(name) ? (row[name] ? "" : "faint") : "strong";
    const made = make("td", { className }, String(row[name] ?? "–"), added && make("small", {}, `${added > 0 ? "+" : "−"}${Math.abs(added)}`));
    Object.assign(made.dataset, { receiver: row.receiver, column: name, count: row[name] });
    return made;
  };
  element("counts").replaceChildren(
    make("thead", {}, make("tr", {}, make("th"), ...columns.map(head))),
    make("tbody", {}, ...counts.map((row, index) =>
      make("tr", {}, make("th", { title: row.receiver }, row.receiver), ...columns.map((name) => cell(row, uncorrected[index], name))))),
  );
  element("legend").replaceChildren(...kinds.map((kind) => make("span", {}, swatch(kind), kindOf(kind))));
  const judged = say("view.judged", { judged: clock(1000 * judgedS), all: clock(durationMs) });
  element("judged").textContent = judgedS === beforeS ? judged : `${judged}\n${say("view.before", { before: clock(1000 * beforeS) })}`;
}

function showCorrections({ corrections, can_undo: canUndo, can_redo: canRedo }) {
  const item = (row) => make("li", {},
    make("button", { onclick: () => (select(row), jumpTo(row, AROUND_MS.corrections)) },
      `${clock(row.from, 1)} · ${kindOf(row.kind)} · ${lasting(row)}`),
    make("button", { title: say("action.remove"), ariaLabel: say("action.remove"), onclick: () => change("remove", row) }, "×"));
  const latest = corrections.slice(-300).reverse().map(item);
  element("corrections").replaceChildren(...(latest.length ? latest : [make("li", { className: "note" }, say("view.no_corrections"))]));
  [element("undo").disabled, element("redo").disabled] = [!canUndo, !canRedo];
}

function showSaving({ corrections, review_file: file, is_writing: isWriting, write_error: error }) {
  const tables = error ? say("view.unwritten", { error }) : say(isWriting ? "view.writing" : "view.written");
  element("saved").textContent = [corrections.length && say("view.saved", { file }), tables].filter((part) => part).join(" ");
  element("saved").classList.toggle("danger", Boolean(error));
}

function showNotices({ trouble, is_held: isHeld, faults, review_file: file }) {
  const notices = [];
  const button = (key, onclick) => make("button", { id: key.split(".")[1], onclick }, say(key));
  if (trouble) {
    const input = make("input", { id: "folder", placeholder: say("notice.folder"), ariaLabel: say("notice.folder") });
    const look = () => change("relocate", { folder: input.value });
    input.onkeydown = (event) => event.key === "Enter" && look();
    notices.push([say(`notice.${trouble.key}`, trouble), input, button("notice.look", look)]);
  }
  if (isHeld) {
    notices.push([say("notice.held", { file }), button("notice.accept", () => change("accept")), button("notice.set_aside", () => change("set-aside"))]);
  }
  for (const [line, detail] of faults.slice(0, 3)) notices.push([say(line ? "notice.bad_row" : "notice.bad_file", { file, line, detail })]);
  element("notices").replaceChildren(...notices.map((parts) => make("p", {}, ...parts)));
}

function listenToReview() {
  for (const verdict of ["pulse", "no-pulse", "ignore"]) element(verdict).onclick = () => correct(verdict);
  for (const action of ["undo", "redo"]) element(action).onclick = () => change(action);
  element("export").onclick = exportStretch;
}
