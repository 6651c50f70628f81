// Sends actions to the server in order, and synchronizes the view with the server's state.

import { showMessage, showProgress, showQuestion } from "./dialogs.js";
import { fetchState, postAction, RequestError } from "./server.js";

const POLL_INTERVAL = 200; // milliseconds
const TASK_LABELS = {
  refine: "Refining…",
  propose: "Searching…",
  save: "Saving…",
  "save-mask": "Saving…",
  open: "Opening…",
  seek: "Seeking…",
  repeat: "Repeating…",
};
const UNCANCELLABLE = ["save-mask", "open", "seek", "undo", "redo"];

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class Session {
  state = {};
  pendingCount = 0;
  #queue = Promise.resolve();
  #cancellations = 0;
  #activeRequest; // the request whose progress is shown
  #replaceable; // the last queued request, if a newer one may replace it

  constructor(view, onChange) {
    Object.assign(this, { view, onChange });
  }

  #applyState(state, changed) {
    const { opening, revision, clip } = this.state;
    if (state.opening === opening && state.revision < revision) return; // an out-of-order response
    this.state = state;
    if (state.opening !== opening) this.view.open(state);
    this.onChange();
    // If a revision was skipped, perhaps because of another tab, invalidate the entire image.
    if (state.opening === opening && state.revision !== revision) {
      this.view.invalidate(
        state.revision === revision + 1 ? changed : undefined,
        state.clip?.time !== clip?.time,
      );
    }
  }

  // Waits for an action that started before the page was loaded, and then applies the state.
  async #synchronize() {
    let state;
    while ((state = await fetchState()).busy) {
      showProgress("Working…", state.progress, true);
      await sleep(POLL_INTERVAL);
    }
    showProgress();
    this.#applyState(state);
  }

  async #pollProgress(action, isRunning) {
    await sleep(POLL_INTERVAL);
    while (isRunning()) {
      const { progress } = await fetchState().catch(() => ({}));
      const canCancel = action === "save" ? this.state.clip : !UNCANCELLABLE.includes(action);
      if (isRunning()) showProgress(TASK_LABELS[action] ?? "Repairing…", progress, canCancel);
      await sleep(POLL_INTERVAL);
    }
  }

  async #post(action, fields) {
    const request = this.#activeRequest = {};
    showProgress();
    this.#pollProgress(action, () => this.#activeRequest === request);
    try {
      const response = await postAction(action, { ...fields, opening: this.state.opening });
      if (response.cancelled && action === "refine") return;
      if (response.cancelled) this.view.invalidate(); // a tile may show a partial result
      this.#applyState(response.state, response.changed);
      const [warnings, { paths }] = [response.warnings ?? [], this.state];
      if (response.saved) {
        showMessage([`Saved ${response.saved}`, ...warnings], { isBrief: !warnings.length, paths });
      } else if (action !== "refine") showMessage(warnings, { paths });
      return !response.cancelled;
    } finally {
      if (this.#activeRequest === request) {
        this.#activeRequest = null;
        showProgress();
      }
    }
  }

  // Asks for confirmation if the server requires it. Returns whether the action succeeded.
  async #execute(action, fields = {}) {
    try {
      return await this.#post(action, fields);
    } catch (error) {
      if (error.reason === "exists") {
        const answer = await showQuestion(`${error.message} Replace it?`, ["Keep it", "Replace"]);
        return answer === "Replace" && await this.#execute(action, { replace: true });
      }
      if (error.reason !== "unsaved") throw error;
      const answers = ["Stay here", "Discard it", "Save and continue"];
      const answer = await showQuestion(error.message, answers);
      if (answer === "Discard it") return await this.#execute(action, { ...fields, discard: true });
      return answer === "Save and continue" && await this.#execute("save") &&
        await this.#execute(action, fields);
    }
  }

  async #runAndReportErrors(task) {
    try {
      await task();
    } catch (error) {
      showMessage([error.message], { isError: true, paths: this.state.paths });
      if (error instanceof RequestError && error.reason !== "gone") {
        await this.#synchronize().catch(() => {});
      }
    }
  }

  // Drafts are refined once the queue is empty. Any new action cancels the refinement.
  #enqueue(task, stroke) {
    const cancellations = this.#cancellations;
    const isCurrent = () => cancellations === this.#cancellations;
    this.#addPending(1);
    this.#queue = this.#queue.then(async () => {
      if (isCurrent()) await this.#runAndReportErrors(task);
      this.view.waitUntilDrawn(stroke).then(() => {
        this.#addPending(-1);
        if (!this.pendingCount && this.state.hasDrafts && isCurrent()) {
          this.#runAndReportErrors(() => this.#post("refine"));
        }
      });
    });
    return this.#queue;
  }

  #addPending(change) {
    this.pendingCount += change;
    this.view.canvas.setAttribute("aria-busy", this.pendingCount > 0);
  }

  load() {
    return this.#enqueue(() => this.#synchronize());
  }

  // `stroke` stays drawn until its repair is displayed.
  send(action, fields, stroke) {
    this.#replaceable = null;
    return this.#enqueue(() => this.#execute(action, fields), stroke);
  }

  // Coalesces the queued requests of a drag or a slider, so that only the newest is sent.
  sendLatest(action, fields) {
    const queued = this.#replaceable;
    if (queued?.action === action && queued.fields.gesture === fields.gesture) {
      queued.fields = fields;
      return;
    }
    const request = this.#replaceable = { action, fields };
    this.#enqueue(async () => {
      if (this.#replaceable === request) this.#replaceable = null;
      await this.#execute(action, request.fields);
      await this.view.waitUntilDrawn(); // otherwise the tiles would never catch up
    });
  }

  // Cancels the running action and drops the queued ones.
  cancel() {
    this.#cancellations++;
    this.#replaceable = null;
    postAction("cancel", {}).catch(() => {});
  }
}
