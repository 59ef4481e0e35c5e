import { fromHex } from '../bytes';
import { PlayerError } from '../errors';
import { type Address, portOf, transportUrl } from './address';

const PROTOCOLS = ['moqt-18', 'moqt-16'] as const;

/** Returns the negotiated protocol, or our server's default if there is none. */
export const protocolOf = (transport: WebTransport): string =>
  (transport as { protocol?: string }).protocol || PROTOCOLS[0];

const TIMEOUT_MS = 8000;

export function checkBrowser(): void {
  if (!isSecureContext) {
    throw new PlayerError('insecure-context', 'Live playback needs a page served over HTTPS or from localhost.');
  }
  if (!('WebTransport' in globalThis)) {
    throw new PlayerError('unsupported-browser', 'This browser has no WebTransport. Try a current Chrome or Edge.');
  }
}

const trusting = (hex?: string): WebTransportOptions =>
  hex ? { serverCertificateHashes: [{ algorithm: 'sha-256', value: fromHex(hex) }] } : {};

/** Fetches the hash of a self-signed certificate. A server with a certificate from an authority publishes none. */
async function certificateHashes(server: URL, signal: AbortSignal): Promise<WebTransportOptions> {
  try {
    const response = await fetch(new URL('/fingerprint', server), {
      cache: 'no-store',
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
    });
    if (response.status === 404) return {};
    const hex = (await response.text()).trim();
    if (!response.ok || !/^[\da-f]{64}$/i.test(hex)) throw new Error(`no fingerprint, status ${response.status}`);
    return trusting(hex);
  } catch (cause) {
    throw new PlayerError('unreachable', `The server at ${server.host} does not answer.`, cause);
  }
}

/** Opens a session, which lasts until the signal aborts. */
export async function connect(
  { server, msf }: Address,
  viewer: string | undefined,
  signal: AbortSignal,
): Promise<WebTransport> {
  const trust = msf ? trusting(msf.fingerprint) : await certificateHashes(server, signal);
  const options = { ...trust, protocols: [...PROTOCOLS] };
  signal.throwIfAborted();
  const transport = new WebTransport(msf?.endpoint ?? transportUrl(server, viewer), options);
  transport.closed.catch(() => {}); // `ready` reports the same failure
  signal.addEventListener('abort', () => transport.close());
  const timeout = setTimeout(() => transport.close(), TIMEOUT_MS);
  try {
    await transport.ready;
    return transport;
  } catch (cause) {
    if (msf) {
      const advice = 'check the path, the certificate, and that its UDP port is open';
      throw new PlayerError('unreachable', `${server.host} gives no WebTransport session: ${advice}.`, cause);
    }
    const advice = `UDP port ${portOf(server)} may be blocked by a firewall or VPN`;
    throw new PlayerError('udp-blocked', `${server.hostname} answers over TCP but not WebTransport: ${advice}.`, cause);
  } finally {
    clearTimeout(timeout);
  }
}
