// What the pages read of the server's JSON API.

export interface Broadcast {
  name: string;
  viewers: number;
  tracks: string[];
}

export interface Decision {
  /** Track names. Video can also be "off". */
  video: string;
  audio: string;
  reason: string;
}

export interface Session {
  id: number;
  canThrottle: boolean;
  estimateBps: number;
  decision: Decision | null;
}

const TIMEOUT_MS = 5000;

export const token = (): string | null => new URLSearchParams(location.hash.slice(1)).get('token');

export const watchUrl = (name: string): string =>
  `/watch/${name.split('/').map(encodeURIComponent).join('/')}${location.hash}`;

/** GETs, or PUTs a body. It throws an Error whose message is for the viewer. */
export async function ask<T>(path: string, body?: object): Promise<T> {
  const response = await fetch(path, {
    method: body ? 'PUT' : 'GET',
    body: body && JSON.stringify(body),
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error('The server does not answer.');
  });
  if (!response.ok) throw new Error((await response.text()).trim().slice(0, 200) || `HTTP ${response.status}`);
  return response.json();
}

/** Runs a task again and again, never twice at once, and not while the page is hidden. */
export async function repeat(pauseMs: number, task: () => Promise<void>): Promise<never> {
  for (;;) {
    if (!document.hidden) await task();
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}
