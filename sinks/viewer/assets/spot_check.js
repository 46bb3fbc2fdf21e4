// The spot check. Until the person has answered, nothing of cabsig's own reading is on the page.

const SPOT_AROUND_MS = 7000;

function showQuestion(stage, count, text) {
  Object.assign(view, { isChecking: stage !== "off", isBlind: stage === "ask", stage });
  document.body.classList.toggle("checking", view.isChecking);
  element("question").hidden = !view.isChecking;
  for (const [id, shownAt] of [["answers", "ask"], ["spot-next", "told"], ["spot-more", "done"]]) element(id).hidden = stage !== shownAt;
  element("spot-count").textContent = count ?? "";
  element("spot-text").textContent = text ?? "";
  element("tip").hidden = true;
  document.activeElement.blur();
  mainPlot.drawSoon();
}

function askNext(isMore = false) {
  return inTurn(async () => {
    const { moment, agreement } = await post("spot-check", { more: isMore });
    if (!moment) {
      const { agreed, answered, low, high } = agreement;
      const values = { agreed, answered, low: Math.floor(100 * low), high: Math.ceil(100 * high) };
      return showQuestion("done", say("spot.title"), say(answered ? "spot.result" : "spot.no_result", values));
    }
    showQuestion("ask", say("find.place", moment), say("spot.question"));
    if (moment.recording !== view.state.recording) await openRecording(moment.recording);
    view.mark = { from: 1000 * moment.time_s, to: 1000 * moment.time_s, moment };
    select(null);
    mainPlot.showAround(view.mark, SPOT_AROUND_MS);
  });
}

function answer(seen) {
  return inTurn(async () => {
    if (view.stage !== "ask") return;
    const { moment } = view.mark;
    const { verdict, has_error: hasError } = await post("answer", { ...moment, answer: seen });
    const outcome = seen === "unsure" ? "" : say(seen === verdict ? "spot.agrees" : "spot.differs");
    const told = [outcome, say(`spot.${verdict}`), say(hasError ? "spot.error" : "spot.no_error")];
    showQuestion("told", say("find.place", moment), told.join(" "));
  });
}

function listenToSpotCheck() {
  element("spot").hidden = !RUN.has_pulses;
  element("spot").onclick = element("spot-next").onclick = () => askNext();
  element("spot-more").onclick = () => askNext(true);
  element("spot-leave").onclick = () => showQuestion("off");
  for (const button of element("answers").children) button.onclick = () => answer(button.dataset.answer);
}
