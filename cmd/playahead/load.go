package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/load"
	"github.com/playahead/playahead/internal/logging"
)

type loadCmd struct {
	Target targetFlags `embed:""`

	Viewers    int           `default:"10" placeholder:"N" help:"How many watch at once, at most 5000 (default: ${default})."`
	Duration   time.Duration `default:"10s" placeholder:"DURATION" help:"How long to measure once all are in, from 1s to 24h (default: ${default})."`
	NoFeedback bool          `help:"Send no MMF reports, and take the best rendition whatever happens."`
	JSON       bool          `help:"Print the report as JSON."`
}

func (c *loadCmd) Run() error {
	options := load.Options{Viewers: c.Viewers, Duration: c.Duration, Feedback: !c.NoFeedback}
	if err := options.Check(); err != nil {
		return err
	}
	return c.Target.run(func(ctx context.Context, target *client.Target) error {
		if isTerminal(os.Stderr) {
			fmt.Fprintf(os.Stderr, "Starting %d viewers, then measuring for %v. Ctrl-C reports early.\n", c.Viewers, c.Duration)
		}
		report, err := load.Run(ctx, *target, options)
		if err != nil {
			return err
		}
		report.Errors = escapeCauses(report.Errors)
		if c.JSON {
			err = json.NewEncoder(os.Stdout).Encode(report)
		} else {
			_, err = fmt.Print(report)
		}
		if report.Failed > 0 {
			return fmt.Errorf("%d of %d viewers failed", report.Failed, report.Viewers)
		}
		return err
	})
}

// escapeCauses makes the causes of failure safe to print, because they may quote the server.
func escapeCauses(counts map[string]int) map[string]int {
	escaped := make(map[string]int, len(counts))
	for cause, count := range counts {
		escaped[logging.Escape(cause)] += count
	}
	return escaped
}
