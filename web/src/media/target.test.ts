import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Target } from './target';
import cases from './target.cases.json';

/** Times are milliseconds. A step begins with its stalls. Then a chunk of each lateness arrives every 20 ms. */
interface Case {
  name: string;
  fixed?: number;
  steps: { until: number; stalls?: number; audio?: number; video?: number; want: number }[];
}

for (const { name, fixed: fixedMs, steps } of cases as Case[]) {
  test(name, () => {
    const target = new Target();
    const fixed = fixedMs ? fixedMs / 1000 : null;
    let now = 0;
    for (const { until, stalls = 0, audio, video, want } of steps) {
      for (let i = 0; i < stalls; i++) target.stalled(now / 1000, fixed);
      for (; now < until; now += 20) {
        if (audio) target.arrived(now / 1000, audio / 1000, true);
        if (video) target.arrived(now / 1000, video / 1000, false);
      }
      assert.equal(Math.round(1000 * target.at(now / 1000, fixed)), want, `at ${now} ms`);
    }
  });
}
