import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LatencyController, type PlayheadState } from './latency-controller';
import cases from './latency-controller.cases.json';

const span = (start: number, end: number) => ({ start, end });
const steady: PlayheadState = {
  now: 0,
  position: 99.5,
  buffered: [span(90, 100)],
  edge: 100,
  settled: true,
  target: 0.5,
  preroll: 0.2,
  audible: true,
  paused: false,
  stalled: false,
};

/** Returns the step function of a controller that has started and is playing. */
function playing() {
  const controller = new LatencyController();
  controller.step({ ...steady, position: 0, edge: 95 });
  controller.step(steady);
  return (changes: Partial<PlayheadState>) => controller.step({ ...steady, ...changes });
}

/** Times are milliseconds. What a step leaves out is as in `steady`. `rate` and `seek` are the expected correction. */
interface Case {
  name: string;
  silent?: boolean;
  steps: {
    position: number;
    edge?: number;
    target?: number;
    buffered?: [number, number][];
    backlog?: boolean;
    stalled?: boolean;
    rate: number;
    seek?: number;
  }[];
}

for (const { name, silent, steps } of cases as Case[]) {
  test(name, () => {
    const controller = new LatencyController();
    for (const [i, step] of steps.entries()) {
      const { rate, seek } = controller.step({
        ...steady,
        position: step.position / 1000,
        edge: step.edge ? step.edge / 1000 : steady.edge,
        target: step.target ? step.target / 1000 : steady.target,
        buffered: step.buffered?.map(([start, end]) => span(start / 1000, end / 1000)) ?? steady.buffered,
        settled: !step.backlog,
        stalled: !!step.stalled,
        audible: !silent,
      });
      assert.deepEqual([rate, seek && Math.round(1000 * seek)], [step.rate, step.seek], `step ${i}`);
    }
  });
}

test('a start on a backlog that was still arriving is corrected once, if it is far off', () => {
  const after = (edge: number) => {
    const controller = new LatencyController();
    const position = controller.step({ ...steady, position: 0, edge, settled: false }).seek ?? NaN;
    assert.equal(controller.step({ ...steady, position, settled: false }).seek, undefined);
    return controller.step({ ...steady, position }).seek;
  };
  assert.deepEqual([99.9, 99.5].map(after), [undefined, 99.5]);
});

test('a paused playhead is left alone', () => {
  assert.deepEqual(playing()({ position: 92, paused: true }), { seek: undefined, rate: 1, preservesPitch: false });
});
