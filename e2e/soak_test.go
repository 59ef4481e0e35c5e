package e2e

import (
	"flag"
	"math"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/heapprofiler"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

var soak = flag.Duration("soak", 0, "how long TestSoak plays")

// noteInstances runs before the page's scripts, and keeps a weak reference to each WASM memory.
const noteInstances = `{
	const { instantiate } = WebAssembly;
	const memories = [];
	WebAssembly.instantiate = async (...args) => {
		const instance = await instantiate(...args);
		memories.push(new WeakRef(instance.exports.memory));
		return instance;
	};
	globalThis.wasmBytes = () => memories.reduce((sum, memory) => sum + (memory.deref()?.buffer.byteLength ?? 0), 0);
}`

// A footprint is what a page holds after a garbage collection.
type footprint struct{ scriptKB, domKB, wasmKB int }

// footprint takes the least of a few readings, as a playing page makes new garbage before each is read.
func (p *page) footprint() footprint {
	p.t.Helper()
	script, dom := math.Inf(1), math.Inf(1)
	for range 5 {
		_, err := chromedp.Call(p.ctx, heapprofiler.CollectGarbage, cdp.Empty{})
		check(p.t, err)
		heap, err := chromedp.Call(p.ctx, runtime.GetHeapUsage, cdp.Empty{})
		check(p.t, err)
		script, dom = min(script, heap.UsedSize), min(dom, heap.EmbedderHeapUsedSize)
	}
	return footprint{int(script / 1000), int(dom / 1000), evaluate[int](p, "wasmBytes()") / 1000}
}

func TestSoakKeepsMemoryFlat(t *testing.T) {
	if *soak == 0 {
		t.Skip("`make soak` runs it")
	}
	const samples, warmUp, slackKB = 20, 4, 500
	p := embedded(t, serve(t, "--protect", "cbcs"), element("demo", ""), noteInstances)
	p.do(probe)
	p.plays()
	var warm footprint
	for i := 1; i <= samples; i++ {
		time.Sleep(*soak / samples)
		p.plays()
		now, v := p.footprint(), p.look()
		t.Logf("%v: %+v, %.1f s buffered, %.0f ms behind the source, %d stalls", *soak/samples*time.Duration(i), now, (v.BehindMs+v.AheadMs)/1000, v.DelayMs, v.Waits)
		if i <= warmUp {
			warm = footprint{max(warm.scriptKB, now.scriptKB), max(warm.domKB, now.domKB), now.wasmKB}
		} else if now.scriptKB > warm.scriptKB+slackKB || now.domKB > warm.domKB+slackKB || now.wasmKB > warm.wasmKB+slackKB || v.BehindMs > 12000 {
			t.Errorf("memory has grown from %+v", warm)
		}
	}
}
