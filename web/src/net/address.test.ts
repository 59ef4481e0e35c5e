import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseAddress, redirected, transportUrl } from './address';

test('WebTransport goes to the host and port of the source', () => {
  for (const [src, want] of [
    ['http://127.0.0.1:4443/watch/demo', 'https://127.0.0.1:4443/moq'],
    ['http://localhost/watch/demo', 'https://localhost:80/moq'],
    ['https://[::1]/watch/demo?latency=1', 'https://[::1]:443/moq'],
  ] as const) {
    assert.equal(transportUrl(parseAddress(src).server), want);
  }
});

test('a name is unescaped and split into its namespace', () => {
  assert.deepEqual(parseAddress('/watch/caf%C3%A9/cam%201/', 'https://example.com').namespace, ['café', 'cam 1']);
});

test('a token is read from the fragment', () => {
  assert.equal(parseAddress('https://example.com/watch/demo?token=no#token=a.b-c').token, 'a.b-c');
});

test('anything but a watch URL or an MSF URL is refused', () => {
  for (const src of ['', 'demo', 'https://example.com/watch/', 'ftp://example.com/watch/a', 'http://a/watch/%zz']) {
    assert.throws(() => parseAddress(src), { code: 'bad-source', fatal: true });
  }
});

test('an MSF URL gives its endpoint, namespace, token and certificate hash', () => {
  const fingerprint = 'ab'.repeat(32);
  const { namespace, token, msf } = parseAddress(
    `moqt://example.com:4443/relay?k=1#msf:cmsf.2fclear-caf.c3.a9--catalog&token=a+b&fingerprint=${fingerprint}`,
  );
  assert.deepEqual(namespace, ['cmsf/clear', 'café']);
  assert.equal(token, 'a+b');
  assert.deepEqual(msf, { endpoint: 'https://example.com:4443/relay?k=1', fingerprint });
});

test('an MSF URL that a browser cannot play is refused', () => {
  for (const fragment of [
    'a--video',
    '--catalog',
    'a.ff--catalog',
    'a--catalog&connection=q',
    'a--catalog&fingerprint=1',
  ]) {
    assert.throws(() => parseAddress(`moqt://example.com#msf:${fragment}`), { code: 'bad-source', fatal: true });
  }
});

test("a GOAWAY's URI replaces only the endpoint, and only if a browser can use it", () => {
  const address = parseAddress('https://a.example/watch/demo#token=t');
  const { msf, ...rest } = redirected(address, 'moqt://b.example:9/moq#x');
  assert.equal(msf?.endpoint, 'https://b.example:9/moq');
  assert.deepEqual(rest, address);
  for (const uri of ['', 'http://b.example', 'https://[']) assert.equal(redirected(address, uri), address);
});
