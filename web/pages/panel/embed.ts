import type { Player } from 'playahead';
import { token } from '../api';
import { byId, show } from '../dom';

/** Keeps the embed snippet in step with the menus. The viewer's own token stays out of it. */
export function offerEmbed(player: Player): void {
  const write = () => {
    const { packaging, targetLatencyMs } = player;
    const attributes = [
      'autoplay muted controls',
      targetLatencyMs && `latency="${targetLatencyMs}"`,
      (packaging === 'cmaf' || packaging === 'locmaf-0.2') && `packaging="${packaging}"`,
      token() && 'token="TOKEN"',
    ];
    const lines = [
      '<script type="module"',
      `  src="${location.origin}/playahead.js">`,
      '</script>',
      '<playahead-player',
      `  src="${location.origin}${location.pathname.replaceAll('&', '%26')}"`,
      `  ${attributes.filter(Boolean).join(' ')}>`,
      '</playahead-player>',
    ];
    show('embed', lines.join('\n'));
  };
  for (const menu of ['packaging', 'target']) byId(menu).addEventListener('change', write);
  addEventListener('hashchange', write);
  write();
}
