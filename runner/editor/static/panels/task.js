// Work on the server that may be long. Each task has one job at a time, so answers come in order.

import { ApiError, oneAtATime, post } from "../core/api.js";

/** @type {Set<Task>} */
export const busyTasks = new Set();

/** Sends "change" when a task starts, makes progress or ends. */
export const activity = new EventTarget();
const announce = () => activity.dispatchEvent(new Event("change"));

export class Task {
  /** Whether the job has outlasted its first request, and so deserves a progress bar. */
  isLong = false;
  /** How much of it is done, if that is known. @type {number | null} */
  share = null;
  /** How often the job was found computing, which is four times a second. Compiling does not count. */
  reports = 0;
  isStopped = false;
  #isOutdated = false;
  #isDropped = false;
  #drops = 0;
  #drain;

  /**
   * @param {string} route
   * @param {() => object | null} request Called as each job starts. Null starts none.
   * @param {(value: any, request: any) => unknown} show The value is null if it was stopped with nothing to show.
   * @param {(message: string, request: any) => unknown} fail
   */
  constructor(route, request, show, fail) {
    this.#drain = oneAtATime(async () => {
      this.#isOutdated = this.isStopped = false;
      const body = this.#isDropped ? null : request();
      try {
        const value = body ? await this.#follow(route, body) : undefined;
        if (value !== undefined && !this.#isDropped) show(value, body);
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        if (!this.#isDropped && !this.#isOutdated) fail(error.message, body);
      }
    });
  }

  /** A short job that is under way is still shown, so that plots follow a drag. A long one is given up. */
  async start() {
    this.#isOutdated = true;
    this.#isDropped = false;
    if (busyTasks.has(this)) return this.#drain();
    busyTasks.add(this);
    announce();
    try {
      await this.#drain();
    } finally {
      busyTasks.delete(this);
      this.isLong = false;
      announce();
    }
  }

  /** End the job, and show what it has. */
  stop() {
    this.isStopped = true;
    announce();
  }

  /** End the job, and show nothing of it. */
  drop() {
    this.#isDropped = true;
    this.#drops++;
  }

  /** @param {string} route @param {object} body @returns {Promise<any>} Undefined if it was given up. */
  async #follow(route, body) {
    const drops = this.#drops;
    let isGivenUp = false;
    let answer = await post(route, body);
    for (this.reports = 0; "job" in answer; ) {
      Object.assign(this, { isLong: true, share: answer.share });
      this.reports += Number(answer.share !== null);
      announce();
      isGivenUp ||= this.#isOutdated || drops !== this.#drops;
      answer = await post("job", { job: answer.job, stop: isGivenUp || this.isStopped });
    }
    return isGivenUp || drops !== this.#drops ? undefined : answer.value;
  }
}
