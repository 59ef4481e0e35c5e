package mmf_test

import (
	"fmt"
	"log"
	"time"

	"github.com/playahead/playahead/mmf"
)

func ExampleReporter() {
	const ms = time.Millisecond
	ours := mmf.OutputFeedback | mmf.OptionalMetrics
	reporter := mmf.NewReporter(0, mmf.Config{Negotiated: mmf.Negotiate(ours, 0x07)})

	// The receiver tells what happens. Object 3 of group 12 never comes.
	reporter.SetPlayout(0, mmf.Playout{State: mmf.Playing, Position: 0, Ahead: 300 * ms})
	for _, id := range []uint64{0, 1, 2, 4} {
		now := time.Duration(id) * 20 * ms
		reporter.ObjectArrived(now, 12, id, mmf.Media{Time: 300*ms + now, Duration: 20 * ms})
	}
	payload, err := reporter.Poll(reporter.NextDue()).Append(nil)
	if err != nil {
		log.Fatal(err)
	}

	// The sender reads the payload from the feedback track.
	var report mmf.Report
	if err := report.Parse(payload); err != nil {
		log.Fatal(err)
	}
	ahead, _ := report.Metric(mmf.MetricPlayoutAheadMS)
	fmt.Printf("at %v: %d received, %d lost, %d ms ahead\n",
		report.Timestamp, report.Summary.Received, report.Summary.Lost, ahead)
	// Output: at 100ms: 4 received, 1 lost, 200 ms ahead
}
