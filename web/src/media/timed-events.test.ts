import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type Bytes, concat, fromHex, utf8 } from '../bytes';
import { TimedEvents } from './timed-events';

const names = utf8('urn:x\0v\0');
const emsg = (body: Bytes) => concat([Uint8Array.of(0, 0, 0, 8 + body.length), utf8('emsg'), body]);
const hex = (text: string) => fromHex(text.replaceAll(' ', ''));

/** At 2^32 ms, for 500 ms, with ID 7. */
const absolute = concat([hex('01000000 000003e8 0000000100000000 000001f4 00000007'), names, utf8('hi')]);
/** 250 ms into its chunk, of unknown length, with ID 8. */
const relative = concat([hex('00000000'), names, hex('000003e8 000000fa ffffffff 00000008')]);

test('events of both versions come once, in order, when they are due', () => {
  const events = new TimedEvents();
  const chunk = { data: concat([emsg(absolute), emsg(relative)]), start: 10 };
  events.add(chunk);
  events.add(chunk);
  assert.deepEqual(events.takeDue(10.2), []);
  assert.deepEqual(events.takeDue(5e6), [
    { schemeIdUri: 'urn:x', value: 'v', id: 8, time: 10.25, duration: Infinity, data: new Uint8Array() },
    { schemeIdUri: 'urn:x', value: 'v', id: 7, time: 4294967.296, duration: 0.5, data: utf8('hi') },
  ]);
  events.add(chunk);
  assert.deepEqual(events.takeDue(Infinity), []);
});

test('a box that is cut short is ignored', () => {
  const events = new TimedEvents();
  for (const body of [absolute.slice(0, -2), relative]) {
    for (let length = 0; length < body.length; length++) events.add({ data: emsg(body.slice(0, length)), start: 0 });
  }
  assert.deepEqual(events.takeDue(Infinity), []);
});
