//go:build wasip1

package main

import "github.com/playahead/playahead/mmf"

// The events of reporter_event.
const (
	objectStarted = iota + 1
	objectArrived
	groupFinished
	groupReset
	groupElsewhere
	joined
	suspended
	resumed
)

var encodedReport []byte

//go:wasmexport reporter_new
func reporterNew(now float64, negotiated uint32, objectInterval, reportInterval float64) int32 {
	return register(mmf.NewReporter(fromMillis(now), mmf.Config{
		Negotiated:     mmf.Capabilities(negotiated),
		ObjectInterval: fromMillis(objectInterval),
		ReportInterval: fromMillis(reportInterval),
	}))
}

//go:wasmexport reporter_event
func reporterEvent(handle int32, nowMS float64, event uint32, groupID, objectID, start, duration float64) int32 {
	r, is := lookup(handle).(*mmf.Reporter)
	if !is {
		return fail(errHandle)
	}
	switch now, group, object := fromMillis(nowMS), uint64(groupID), uint64(objectID); event {
	case objectStarted:
		r.ObjectStarted(now, group, object)
	case objectArrived:
		r.ObjectArrived(now, group, object, mmf.Media{Time: fromSeconds(start), Duration: fromSeconds(duration)})
	case groupFinished:
		r.GroupFinished(now, group)
	case groupReset:
		r.GroupReset(now, group)
	case groupElsewhere:
		r.GroupElsewhere(group)
	case joined:
		r.Join(group, object)
	case suspended, resumed:
		r.Expect(event == resumed)
	}
	return 0
}

func playout(state uint32, position, ahead, rate float64) mmf.Playout {
	return mmf.Playout{State: mmf.PlayState(state), Position: fromSeconds(position), Ahead: fromSeconds(ahead), Rate: rate}
}

//go:wasmexport reporter_playout
func reporterPlayout(handle int32, now float64, state uint32, position, ahead, rate float64) int32 {
	r, is := lookup(handle).(*mmf.Reporter)
	if !is {
		return fail(errHandle)
	}
	r.SetPlayout(fromMillis(now), playout(state, position, ahead, rate))
	return 0
}

//go:wasmexport reporter_metric
func reporterMetric(handle int32, metric uint32, value float64) int32 {
	r, is := lookup(handle).(*mmf.Reporter)
	if !is {
		return fail(errHandle)
	}
	if value < 0 {
		r.ClearMetric(mmf.MetricType(metric))
	} else if err := r.SetMetric(mmf.MetricType(metric), uint64(value)); err != nil {
		return fail(err)
	}
	return 0
}

//go:wasmexport reporter_poll
func reporterPoll(handle int32, now float64) int32 {
	r, is := lookup(handle).(*mmf.Reporter)
	if !is {
		return fail(errHandle)
	}
	encodedReport = encodedReport[:0]
	if report := r.Poll(fromMillis(now)); report != nil {
		encodedReport, _ = report.Append(encodedReport) // a Reporter's report always encodes
	}
	setResult(encodedReport, millis(r.NextDue()))
	return int32(len(encodedReport))
}
