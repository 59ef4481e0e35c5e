import 'playahead';
import { offerChoices } from './choices';
import { show } from './dom';
import { showFigures } from './figures';

const REFRESH_MS = 250;
/** Header sizes are averaged over this many refreshes. */
const HISTORY = 8;

function broadcastName(): string {
  const escaped = location.pathname.replace(/^\/watch\//, '');
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped;
  }
}

show('name', broadcastName());
document.title = `${broadcastName()} · Playahead`;

const element = document.querySelector('playahead-player');
if (element) {
  const { player } = element;
  const query = new URLSearchParams(location.search);
  offerChoices(player, query);
  element.setAttribute('viewer', query.get('viewer') ?? Math.random().toString(36).slice(2));
  const follow = () => element.setAttribute('src', location.pathname + location.hash);
  addEventListener('hashchange', follow);
  follow();

  let history = [player.stats];
  setInterval(() => {
    const { stats } = player;
    showFigures(stats, history[0] ?? stats);
    history = [...history, stats].slice(-HISTORY);
  }, REFRESH_MS);
}
