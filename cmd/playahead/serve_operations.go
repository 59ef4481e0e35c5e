package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"runtime/debug"
	"time"

	"github.com/playahead/playahead/server"
)

// operationsFlags are the flags of serve for limits, logging and profiling.
type operationsFlags struct {
	MaxViewers int        `env:"PLAYAHEAD_MAX_VIEWERS" placeholder:"N" help:"Tell viewers beyond this many to come back later. Publishers do not count. Without it, connections are refused from 11,000."`
	Cache      uint32     `default:"1024" env:"PLAYAHEAD_CACHE" placeholder:"MIB" help:"Memory for the recent media of all broadcasts together, in MiB (default: ${default})."`
	LogLevel   slog.Level `default:"info" env:"PLAYAHEAD_LOG_LEVEL" placeholder:"LEVEL" help:"debug, info, warn or error. debug shows each change of rendition."`
	Qlog       string     `env:"PLAYAHEAD_QLOG" placeholder:"DIR" help:"Write a qlog of each QUIC connection to this folder."`
	Pprof      string     `env:"PLAYAHEAD_PPROF" placeholder:"HOST:PORT" help:"Serve Go's profiles, to anyone, at this other address, such as 127.0.0.1:6060."`
}

// apply also takes over the standard logger, whose only users are libraries.
func (f *operationsFlags) apply(config *server.Config) {
	config.MaxViewers, config.CacheBytes, config.QlogDir = f.MaxViewers, int64(f.Cache)<<20, f.Qlog
	config.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: f.LogLevel}))
	slog.SetLogLoggerLevel(slog.LevelWarn)
	slog.SetDefault(config.Logger)
}

// tuneCollector trades a little CPU for less memory, as a server makes little garbage.
func tuneCollector() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(70)
	}
}

// serveProfiles serves until the process ends.
func (f *operationsFlags) serveProfiles() error {
	if f.Pprof == "" {
		return nil
	}
	listener, err := net.Listen("tcp", f.Pprof)
	if err != nil {
		return fmt.Errorf("cannot listen for pprof on %s: %w", f.Pprof, errors.Unwrap(err))
	}
	routes := http.NewServeMux()
	routes.HandleFunc("/debug/pprof/", pprof.Index) // but not cmdline, which may hold secrets
	routes.HandleFunc("/debug/pprof/profile", pprof.Profile)
	routes.HandleFunc("/debug/pprof/trace", pprof.Trace)
	fmt.Printf("Profiles are at http://%s/debug/pprof/\n", browsable(listener.Addr().(*net.TCPAddr)))
	go func() {
		err := (&http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}).Serve(listener)
		slog.Error("profiles are no longer served", "cause", err)
	}()
	return nil
}
