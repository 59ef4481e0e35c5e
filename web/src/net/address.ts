import { PlayerError } from '../errors';

/** Where a broadcast is. Everything is reached through the host and port of its watch URL. */
export interface Address {
  /** The server's root, against which the catalog's URLs are resolved. */
  server: URL;
  namespace: string[];
  /** From `#token=...`. A fragment stays out of request logs. */
  token?: string;
}

export function parseAddress(src: string, base?: string): Address {
  try {
    const url = new URL(src, base);
    const name = /^\/watch\/(.+?)\/?$/.exec(url.pathname)?.[1];
    if (name && /^https?:$/.test(url.protocol)) {
      const token = new URLSearchParams(url.hash.slice(1)).get('token') ?? undefined;
      return { server: new URL(url.origin), namespace: decodeURIComponent(name).split('/'), token };
    }
  } catch {
    // Not a URL, or badly escaped: the same advice applies.
  }
  throw new PlayerError('bad-source', 'The source must be a URL like https://HOST/watch/NAME.');
}

export const portOf = (server: URL): string => server.port || (server.protocol === 'http:' ? '80' : '443');

export function transportUrl(server: URL, viewer?: string): string {
  const query = viewer ? `?${new URLSearchParams({ viewer })}` : '';
  return `https://${server.hostname}:${portOf(server)}/moq${query}`;
}
