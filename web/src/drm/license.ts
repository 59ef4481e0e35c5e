import { type Bytes, fromBase64 } from '../bytes';
import type { ContentProtection, Service } from '../catalog/catalog';
import { explain, PlayerError, sentence } from '../errors';
import type { DrmSystem } from './key-system';

/** A request to a DRM service, before it is sent. */
export interface DrmRequest {
  readonly type: 'license' | 'certificate';
  /** As EME names it, such as `com.widevine.alpha`. */
  readonly keySystem: string;
  /** Empty if the catalog gives none. */
  url: string;
  headers: Headers;
  /** Null for a certificate. */
  body: Uint8Array<ArrayBuffer> | null;
  credentials: RequestCredentials;
}

export interface DrmHooks {
  /** Changes a request in place, for example to add an `Authorization` header. */
  request?(request: DrmRequest): void | Promise<void>;
  /** Unwraps a response for the CDM, where a service wraps it. */
  response?(body: ArrayBuffer, request: DrmRequest): BufferSource | Promise<BufferSource>;
}

export interface LicenseContext {
  /** The Playahead server. The token is sent only to this origin. */
  server: URL;
  token?: string;
  hooks: DrmHooks;
  signal: AbortSignal;
}

const TIMEOUT_MS = 10_000;

/** PlayReady wraps its SOAP challenge, and the headers to send with it, in UTF-16 XML. */
function unwrapPlayReady(message: Bytes, headers: Headers): Bytes {
  const xml = new TextDecoder('utf-16le').decode(message);
  headers.set('Content-Type', 'text/xml; charset=utf-8');
  const challenge = /<Challenge[^>]*>([^<]*)</.exec(xml)?.[1];
  if (challenge === undefined) return message;
  for (const [, name = '', value = ''] of xml.matchAll(/<name>([^<]*)<\/name>\s*<value>([^<]*)</g)) {
    headers.set(name, value.replaceAll('&quot;', '"'));
  }
  return fromBase64(challenge);
}

/** Talks to the services of one DRM system. */
export class LicenseClient {
  constructor(
    private readonly system: DrmSystem,
    private readonly context: LicenseContext,
  ) {}

  /** Resolves to undefined if the system needs no certificate and the catalog names none. */
  async certificate({ drmSystem }: ContentProtection): Promise<BufferSource | undefined> {
    if (!drmSystem.certURL && this.system.name !== 'FairPlay') return undefined;
    return this.#send('certificate', drmSystem.certURL, new Headers(), null);
  }

  async license({ drmSystem }: ContentProtection, message: Bytes): Promise<BufferSource> {
    const { name } = this.system;
    const headers = new Headers({ 'Content-Type': `application/${name === 'ClearKey' ? 'json' : 'octet-stream'}` });
    const body = name === 'PlayReady' ? unwrapPlayReady(message, headers) : message;
    return this.#send('license', drmSystem.laURL, headers, body);
  }

  async #send(type: DrmRequest['type'], service: Service | undefined, headers: Headers, body: Bytes | null) {
    const { keySystem, name } = this.system;
    const { server, token, hooks, signal } = this.context;
    const what = `${name} ${type === 'license' ? 'licence' : type}`;
    try {
      const given = typeof service === 'string' ? service : service?.url;
      const url = given ? new URL(given, server).href : '';
      if (token && url.startsWith(`${server.origin}/`)) headers.set('Authorization', `Bearer ${token}`);
      const request: DrmRequest = { type, keySystem, url, headers, body, credentials: 'same-origin' };
      await hooks.request?.(request);
      if (!request.url) throw new PlayerError('license', `The catalog does not say where to get the ${what}.`);
      const response = await fetch(request.url, {
        method: request.body ? 'POST' : 'GET',
        headers: request.headers,
        body: request.body,
        credentials: request.credentials,
        signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
      });
      if (!response.ok) {
        const reason = response.headers.get('Content-Type')?.startsWith('text/plain') ? await response.text() : '';
        throw new PlayerError('license', sentence(`The ${what} was refused (HTTP ${response.status})`, reason));
      }
      const answer = await response.arrayBuffer();
      return (await hooks.response?.(answer, request)) ?? answer;
    } catch (thrown) {
      throw explain(thrown, 'license', `The ${what} cannot be fetched`);
    }
  }
}
