import { PlayerError } from '../errors';

/** Where a broadcast is. Everything is reached through the host and port of its watch URL. */
export interface Address {
  /** The server's root, against which the catalog's URLs are resolved. */
  server: URL;
  namespace: string[];
  /** From `#token=...`. A fragment stays out of request logs. */
  token?: string;
  /** For an MSF URL: the WebTransport URL, and the fingerprint of the only certificate to accept, if it gives one. */
  msf?: { endpoint: string; fingerprint?: string };
}

const MSF = /^moqt:(\/\/[^#]+)#msf:((?:\w|\.[\da-f]{2})+(?:-(?:\w|\.[\da-f]{2})+)*)--catalog(&.*)?$/i;

function parseMsf(src: string): Address | undefined {
  const [, session, namespace, rest = ''] = MSF.exec(src.trim()) ?? [];
  const params = new URLSearchParams(rest.replaceAll('+', '%2B'));
  const fingerprint = params.get('fingerprint')?.replaceAll(':', '');
  const usable = params.get('connection') !== 'q' && (fingerprint === undefined || /^[\da-f]{64}$/i.test(fingerprint));
  if (!namespace || !usable) return undefined;
  const url = new URL(`https:${session}`);
  return {
    server: new URL(url.origin),
    namespace: namespace.split('-').map((field) => decodeURIComponent(field.replaceAll('.', '%'))),
    token: params.get('token') ?? undefined,
    msf: { endpoint: url.href, fingerprint },
  };
}

export function parseAddress(src: string, base?: string): Address {
  try {
    const msf = parseMsf(src);
    if (msf) return msf;
    const url = new URL(src, base);
    const name = /^\/watch\/(.+?)\/?$/.exec(url.pathname)?.[1];
    if (name && /^https?:$/.test(url.protocol)) {
      const token = new URLSearchParams(url.hash.slice(1)).get('token') ?? undefined;
      return { server: new URL(url.origin), namespace: decodeURIComponent(name).split('/'), token };
    }
  } catch {
    // Not a URL, or badly escaped: the same advice applies.
  }
  const forms = 'https://HOST/watch/NAME, or moqt://HOST/PATH#msf:NAME--catalog for WebTransport';
  throw new PlayerError('bad-source', `The source must be a URL like ${forms}.`);
}

/** Applies the URI of a GOAWAY. A URI that is empty, or that a browser cannot use, means the same server. */
export function redirected(address: Address, uri: string): Address {
  const endpoint = uri.replace(/^moqt:/i, 'https:').replace(/#.*/, '');
  if (!/^https:\/\//i.test(endpoint) || !URL.canParse(endpoint)) return address;
  return { ...address, msf: { endpoint, fingerprint: address.msf?.fingerprint } };
}

export const portOf = (server: URL): string => server.port || (server.protocol === 'http:' ? '80' : '443');

/** Checks `LABEL` or `LABEL.KEY` here, because a browser cannot tell the server's refusal from a blocked port. */
export function checkViewer(viewer = ''): void {
  if (!/^[\w-]{0,32}(\.[\w-]{16,64})?$/.test(viewer)) {
    throw new PlayerError('bad-source', "The viewer's label must be at most 32 letters, digits, _ and -.");
  }
}

export function transportUrl(server: URL, viewer?: string): string {
  const query = viewer ? `?${new URLSearchParams({ viewer })}` : '';
  return `https://${server.hostname}:${portOf(server)}/moq${query}`;
}
