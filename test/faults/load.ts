import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";

/** The outcome of a call whose connection was refused or broke. */
export const LOST = "lost";

export const orLost = (call) =>
  call.catch((error) => (error instanceof TypeError && error.cause?.code ? LOST : Promise.reject(error)));

/**
 * Repeats the work of each `[name, work]`, one call at a time with a pause between, which bounds the load. Work
 * returns its outcome as a text. Each call is noted as `{ name, outcome, beganAt, endedAt }`.
 */
export function startLoad(actors, { pauseMs = 100 } = {}) {
  const calls = [];
  let isStopped = false;
  const loops = actors.map(async ([name, work], actor) => {
    while (!isStopped) {
      const beganAt = performance.now();
      const outcome = await orLost(work()).catch((error) => `threw ${error.message}`);
      calls.push({ actor, name, outcome, beganAt, endedAt: performance.now() });
      await sleep(pauseMs);
    }
  });
  async function stop() {
    isStopped = true;
    await Promise.all(loops);
  }
  onTestFinished(stop);

  return {
    calls,
    stop,
    /** Waits until every actor has made this many more calls that `counts`, and gives all that began meanwhile. */
    async rounds(count, counts = () => true) {
      const from = performance.now();
      const since = () => calls.filter(({ beganAt }) => beganAt >= from);
      const isBehind = (_, index) => since().filter((call) => call.actor === index && counts(call)).length < count;
      const lastOf = (actor) => `${actor[0]}: ${calls.findLast((call) => actors[call.actor] === actor)?.outcome}`;
      await expect.poll(() => actors.filter(isBehind).map(lastOf)).toEqual([]);
      return since();
    },
  };
}

export const succeeded = ({ outcome }) => outcome === "200";

/** The outcomes that each kind of work has had, as in `{ refresh: ["200", "503"] }`. */
export function outcomesOf(calls) {
  const kinds = Object.entries(Object.groupBy(calls, ({ name }) => name));
  return Object.fromEntries(kinds.map(([name, own]) => [name, [...new Set(own.map(({ outcome }) => outcome))].sort()]));
}

/** Each kind of failure among the calls, as in `refresh: 400 invalid_grant`. */
export function failuresOf(calls, expected = /^$/) {
  const failed = calls.filter((call) => !succeeded(call) && !expected.test(call.outcome));
  return [...new Set(failed.map(({ name, outcome }) => `${name}: ${outcome}`))].sort();
}
