import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { type TestContext, test } from 'node:test';
import { fromUtf8, utf8 } from '../bytes';
import { LicenseClient } from './license';

const protection = (drmSystem: object) => ({ refID: '1', defaultKID: [], scheme: 'cbcs', drmSystem });

/** Starts a service that answers with the request it got, and returns its address and a client for it. */
async function service(t: TestContext, name: string, context = {}) {
  const http = createServer(async (request, response) => {
    const { method, url, headers } = request;
    if (url === '/refuse') response.writeHead(403, { 'Content-Type': 'text/plain' }).end('not in your region\n');
    else response.end(JSON.stringify({ method, url, headers, body: await text(request) }));
  }).listen(0, '127.0.0.1');
  await once(http, 'listening');
  t.after(() => http.close().closeAllConnections());
  const server = new URL(`http://127.0.0.1:${http.address().port}`);
  const { signal } = new AbortController();
  return {
    server,
    client: new LicenseClient({ name, keySystem: 'key.system' }, { server, hooks: {}, signal, ...context }),
  };
}

const seen = (answer: ArrayBuffer) => JSON.parse(fromUtf8(new Uint8Array(answer)));

for (const [name, type] of [
  ['Widevine', 'application/octet-stream'],
  ['FairPlay', 'application/octet-stream'],
  ['ClearKey', 'application/json'],
]) {
  test(`a ${name} message is posted as it is to laURL, given as an object or a string`, async (t) => {
    const { client } = await service(t, name);
    for (const laURL of [{ url: '/licence?a=1' }, '/licence?a=1']) {
      const { method, url, headers, body } = seen(await client.license(protection({ laURL }), utf8('challenge')));
      assert.deepEqual([method, url, headers['content-type'], body], ['POST', '/licence?a=1', type, 'challenge']);
    }
  });
}

test("PlayReady's challenge and headers are taken out of their envelope", async (t) => {
  const { client } = await service(t, 'PlayReady');
  const envelope = `<PlayReadyKeyMessage type="LicenseAcquisition"><LicenseAcquisition Version="1">
    <Challenge encoding="base64encoded">${btoa('<soap/>')}</Challenge><HttpHeaders>
    <HttpHeader><name>SOAPAction</name><value>"AcquireLicense"</value></HttpHeader>
    </HttpHeaders></LicenseAcquisition></PlayReadyKeyMessage>`;
  const { headers, body } = seen(await client.license(protection({ laURL: '/' }), Buffer.from(envelope, 'utf16le')));
  assert.deepEqual([body, headers.soapaction], ['<soap/>', '"AcquireLicense"']);
  assert.equal(headers['content-type'], 'text/xml; charset=utf-8');
});

test('a certificate is fetched from certURL, which FairPlay cannot do without', async (t) => {
  const { client } = await service(t, 'FairPlay');
  const { method, url } = seen(await client.certificate(protection({ certURL: { url: '/fps.cer' } })));
  assert.deepEqual([method, url], ['GET', '/fps.cer']);
  await assert.rejects(client.certificate(protection({})), /where to get the FairPlay certificate/);
  assert.equal(await (await service(t, 'Widevine')).client.certificate(protection({})), undefined);
});

test("the viewer's token goes to the Playahead server and to no other", async (t) => {
  const { client } = await service(t, 'ClearKey', { token: 'secret' });
  const authorization = async (laURL: string) =>
    seen(await client.license(protection({ laURL }), utf8('{}'))).headers.authorization;
  assert.equal(await authorization('/clearkey'), 'Bearer secret');
  assert.equal(await authorization((await service(t, 'ClearKey')).server.href), undefined);
});

test('hooks can supply the URL, add headers and unwrap the answer', async (t) => {
  const hooks = {
    async request(request) {
      request.url = `${server}${request.type}/${request.keySystem}`;
      request.headers.set('X-Ticket', '7');
    },
    response: (body) => utf8(`${seen(body).url} ${seen(body).headers['x-ticket']}`),
  };
  const { client, server } = await service(t, 'Widevine', { hooks });
  assert.equal(fromUtf8(await client.license(protection({}), utf8(''))), '/license/key.system 7');
});

test('a refusal or a missing URL is named', async (t) => {
  const { client } = await service(t, 'Widevine');
  await assert.rejects(client.license(protection({ laURL: '/refuse' }), utf8('')), {
    code: 'license',
    message: 'The Widevine licence was refused (HTTP 403): not in your region.',
  });
  await assert.rejects(client.license(protection({}), utf8('')), /where to get the Widevine licence/);
});
