package sim

import (
	"fmt"
	"html"
	"os"
	"strings"
	"testing"
	"time"
)

var plotColours = []string{"#0b7a75", "#d9822b", "#8a8f98"}

type svg struct{ strings.Builder }

func (p *svg) text(x, y float64, anchor, text string) {
	fmt.Fprintf(p, `<text x="%.0f" y="%.0f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (p *svg) rect(x, y, width, height float64, colour string) {
	fmt.Fprintf(p, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, width, height, colour)
}

// plotComparison draws the means as bars, and under them the first trace.
func plotComparison(t *testing.T, outcomes []*outcome) {
	p := &svg{}
	p.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 400" font-family="sans-serif" font-size="13" fill="#222">` + "\n")
	p.rect(0, 0, 860, 400, "#fff")
	for i, o := range outcomes {
		p.text(150, 55+26*float64(i), "end", o.name)
	}
	p.bars(160, "Stalled, s a minute", "%.2f", outcomes, func(o *outcome) float64 { return o.stalled })
	p.bars(395, "Video played, kbit/s", "%.0f", outcomes, func(o *outcome) float64 { return o.bitrate / Kbit })
	p.bars(630, "Switches a minute", "%.1f", outcomes, func(o *outcome) float64 { return o.switches })
	p.trace(outcomes[0])
	p.WriteString("</svg>\n")
	if err := os.WriteFile(*plotFile, []byte(p.String()), 0o644); err != nil {
		t.Fatal(err)
	}
}

func (p *svg) bars(left float64, title, format string, outcomes []*outcome, value func(*outcome) float64) {
	p.text(left, 28, "start", title)
	most := 0.0
	for _, o := range outcomes {
		most = max(most, value(o))
	}
	for i, o := range outcomes {
		y, width := 41+26*float64(i), 170*value(o)/most
		p.rect(left, y, width, 19, plotColours[i])
		p.text(left+width+6, y+14, "start", fmt.Sprintf(format, value(o)))
	}
}

func (p *svg) trace(o *outcome) {
	const left, bottom, width, height = 70, 365, 770, 190
	_, steps := randomTrace(*firstTrace)
	top := 0.0
	for _, step := range steps {
		top = max(top, step.rate)
	}
	x := func(at time.Duration) float64 { return left + width*float64(at)/float64(traceLength) }
	p.text(left, 160, "start", "One trace: the link's rate, and the video received of each group "+o.name)
	for i, step := range steps {
		end := traceLength
		if i+1 < len(steps) {
			end = steps[i+1].at
		}
		p.rect(x(step.at), bottom-height*step.rate/top, x(end)-x(step.at), height*step.rate/top, "#dde3ea")
	}
	for _, g := range o.example {
		h := height * float64(g.Bitrate) * float64(g.Frames) / 30 / top
		p.rect(x(g.At), bottom-h, x(time.Second)-left-1, h, plotColours[0])
	}
	for rate := 0.0; rate <= top; rate += Mbit {
		p.text(left-6, bottom-height*rate/top+4, "end", fmt.Sprintf("%.0f Mbit/s", rate/Mbit))
	}
	for at := time.Duration(0); at <= traceLength; at += 20 * time.Second {
		p.text(x(at), bottom+18, "middle", fmt.Sprintf("%.0f s", at.Seconds()))
	}
}
