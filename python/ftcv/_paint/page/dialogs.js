// Messages, dialogs and the progress bar. Text is set with textContent, never parsed as HTML.

export const byId = (id) => document.getElementById(id);

const BRIEF_TIMEOUT = 4000; // milliseconds
let timer;

function createElement(name, text) {
  return Object.assign(document.createElement(name), { textContent: text });
}

function capitalize(line, paths) {
  const names = paths.flatMap((path) => [path, path.split(/[/\\]/).at(-1)]);
  const startsWithName = names.some((name) => line.startsWith(name)) || /^\S+[./]\S/.test(line);
  return startsWithName ? line : line[0].toUpperCase() + line.slice(1);
}

// A message with `isBrief` expires. A line that starts with one of `paths` is not capitalized.
export function showMessage(lines, { isError = false, isBrief = false, paths = [] } = {}) {
  clearTimeout(timer);
  byId("message").hidden = lines.length === 0;
  byId("message").classList.toggle("error", isError);
  const paragraphs = lines.map((line) => createElement("p", capitalize(line, paths)));
  byId("lines").replaceChildren(...paragraphs);
  if (isBrief) timer = setTimeout(() => showMessage([]), BRIEF_TIMEOUT);
}

// Resolves to the chosen answer, or to "" after Esc. The first answer must be the safe one.
export function showQuestion(question, answers) {
  const dialog = byId("question");
  const buttons = answers.map((answer) => createElement("button", answer));
  for (const button of buttons) button.onclick = () => dialog.close(button.textContent);
  buttons.at(-1).className = "primary";
  byId("question-text").textContent = question;
  byId("answers").replaceChildren(...buttons);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.onclose = () => resolve(dialog.returnValue));
}

// Hides the progress bar if `task` is undefined.
export function showProgress(task, fraction, canCancel) {
  byId("working").hidden = !task;
  byId("task").textContent = task;
  byId("cancel").hidden = !canCancel;
  if (fraction > 0 && fraction < 1) byId("progress").value = fraction;
  else byId("progress").removeAttribute("value");
}
