import type { Player } from 'playahead';
import type { Session } from '../api';
import { byId, fill, make, show } from '../dom';
import { explain, OFF, type Sent, sent, shortName } from './sent';

const KEPT = 4;

interface Entry {
  time: string;
  title: string;
  way: string;
  why: string;
}

function logLine({ time, title, way, why }: Entry): HTMLElement {
  const verb = { up: 'Up to', down: 'Down to', pinned: 'Changed to' }[way] ?? 'Began with';
  const what = make('b', {}, `${verb} ${title.replace(/^S/, 's')}`);
  return make('li', { className: way }, what, make('time', {}, time), make('span', {}, why));
}

function capNote({ stats: { videoCap } }: Player): string {
  if (!videoCap) return '';
  const why = { size: 'the picture is too small to show more', decoding: 'this device cannot decode more in time' };
  return `At most ${shortName(videoCap.highest)}, because ${why[videoCap.reason]}.`;
}

function showLadder({ renditions }: Player, current?: string): void {
  const videos = renditions.filter(({ kind }) => kind === 'video').sort((a, b) => a.bitrate - b.bitrate);
  const rungs = videos.map((video) => ({ id: video.name, text: shortName(video) }));
  const hasAudio = renditions.some(({ kind }) => kind === 'audio');
  if (videos.length > 0 && hasAudio) rungs.unshift({ id: OFF, text: 'Sound' });
  const marked = rungs.map(({ id, text }) => ({ text, ariaCurrent: String(id === current) }));
  fill('ladder', marked, ({ text, ariaCurrent }) => make('li', { ariaCurrent }, text));
}

/** Shows what the server sends now, and those of its recent decisions that polling has seen. */
export class Decisions {
  #log: Entry[] = [];
  #last = { reason: '', rung: '', sound: '' };

  show(player: Player, session: Session | undefined): void {
    const decision = player.error ? null : session?.decision;
    if (!decision) {
      const absent = player.error?.fatal ? 'The player has stopped.' : 'Waiting for the broadcast.';
      show('receiving', player.error ? 'Nothing' : '–');
      show('receiving-note', player.error ? absent : 'The server has reported no decision.');
      showLadder(player);
      return;
    }
    const now = sent(decision, player.renditions);
    show('receiving', now.title);
    show('receiving-note', [now.detail, capNote(player)].filter(Boolean).join('. '));
    showLadder(player, now.rung);
    this.#note(decision.reason, now);
  }

  #note(reason: string, { rung, title, sound }: Sent): void {
    const last = this.#last;
    if (reason === last.reason && rung === last.rung && sound === last.sound) return;
    this.#last = { reason, rung, sound };
    // The server gives no new reason when the player narrows its choice.
    const pinned = reason === last.reason && ['video', 'audio'].some((id) => byId<HTMLSelectElement>(id).value);
    const entry = {
      time: new Date().toTimeString().slice(0, 8),
      title: rung === last.rung && sound !== last.sound ? `${title}, ${sound}` : title,
      ...(pinned ? { way: 'pinned', why: 'You chose it.' } : explain(reason)),
    };
    this.#log = [entry, ...this.#log].slice(0, KEPT);
    fill('decisions', this.#log, logLine);
  }
}
