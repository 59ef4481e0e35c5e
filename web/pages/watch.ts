import 'playahead';
import { offerChoices } from './choices';
import { show } from './dom';

const PANEL_URL = '/panel.js';
/** How long the panel waits for a picture that neither plays nor fails, as when autoplay is off. */
const PANEL_WAIT_MS = 5000;

function broadcastName(): string {
  const escaped = location.pathname.replace(/^\/watch\//, '');
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped;
  }
}

const randomName = (): string => crypto.getRandomValues(new BigUint64Array(1)).join('').padStart(20, '0');

const name = broadcastName();
show('name', name);
document.title = `${name} · Playahead`;

const element = document.querySelector('playahead-player');
if (element) {
  const { player } = element;
  const query = new URLSearchParams(location.search);
  offerChoices(player, query);
  const identity = { label: query.get('viewer') || randomName(), key: randomName() + randomName() };
  element.setAttribute('viewer', `${identity.label}.${identity.key}`);
  const follow = () => element.setAttribute('src', location.pathname + location.hash);
  addEventListener('hashchange', follow);
  follow();

  // The panel loads after playback starts, so that it does not delay the first frame.
  new Promise((resolve) => {
    for (const type of ['playing', 'error']) element.addEventListener(type, resolve, { once: true });
    setTimeout(resolve, PANEL_WAIT_MS);
  })
    .then((): Promise<typeof import('./panel/panel')> => import(PANEL_URL))
    .then(
      ({ startPanel }) => startPanel(player, name, identity),
      () => show('receiving-note', 'The figures did not load. Reload the page to see them.'),
    );
}
