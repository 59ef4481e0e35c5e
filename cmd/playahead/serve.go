package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/playahead/playahead/server"
)

type serveCmd struct {
	Inputs []string `arg:"" optional:"" sep:"none" name:"[name=]path" help:"Media files, or folders of renditions, to loop as live broadcasts, or - for fragmented MP4 on standard input. With none and no --upstream, the built-in demo."`

	Listen     string   `default:"127.0.0.1:4443" env:"PLAYAHEAD_LISTEN" placeholder:"HOST:PORT" help:"Address for HTTP on TCP and QUIC on UDP (default: ${default})."`
	Packaging  []string `enum:"locmaf,locmaf-0.2,cmaf" env:"PLAYAHEAD_PACKAGING" placeholder:"LIST" help:"Packagings to publish, of ${enum}. The default is locmaf,cmaf, and for the demo all three."`
	Protect    *string  `enum:"cenc,cbcs" env:"PLAYAHEAD_PROTECT" placeholder:"SCHEME" help:"Encrypt with cenc or cbcs."`
	ContentKey []string `env:"PLAYAHEAD_CONTENT_KEY" placeholder:"KID:KEY" help:"A content key in hex, handed out by ClearKey. The default is a random one."`
	CPIX       string   `name:"cpix" env:"PLAYAHEAD_CPIX" placeholder:"FILE" help:"A CPIX document with keys and DRM systems."`
	Upstream   string   `env:"PLAYAHEAD_UPSTREAM" placeholder:"URL" help:"Be an edge of this server: http://HOST:PORT for Playahead, or moqt://HOST/PATH for any MOQT relay."`
	NoProbing  bool     `env:"PLAYAHEAD_NO_PROBING" help:"Send no padding to look for spare bandwidth."`
	Throttle   *bool    `negatable:"" env:"PLAYAHEAD_THROTTLE" help:"Let viewers slow their own link from the watch page. The default is on only for the demo."`

	Ingest     ingestFlags     `embed:""`
	Access     accessFlags     `embed:""`
	Operations operationsFlags `embed:""`
}

func (c *serveCmd) isDemo() bool { return len(c.Inputs) == 0 && c.Upstream == "" }

func (c *serveCmd) config() server.Config {
	config := server.Config{
		Packagings: c.Packaging, ContentKeys: c.ContentKey, CPIXFile: c.CPIX, NoProbing: c.NoProbing, PublishKey: c.Ingest.PublishKey, Upstream: c.Upstream,
	}
	if c.Protect != nil {
		config.Protect = *c.Protect
	}
	config.Throttle = c.isDemo()
	if c.Throttle != nil {
		config.Throttle = *c.Throttle
	}
	c.Access.apply(&config)
	c.Operations.apply(&config)
	return config
}

func (c *serveCmd) Run() error {
	tuneCollector()
	s, err := server.New(c.config())
	if err != nil {
		return err
	}
	defer s.Close()
	tcp, udp, err := server.Listen(c.Listen)
	if err != nil {
		return err
	}
	if err := c.Ingest.listen(); err != nil {
		return err
	}
	if err := c.Operations.serveProfiles(); err != nil {
		return err
	}
	names, err := c.addInputs(s)
	if err != nil {
		return err
	}
	ctx, _ := interruptible() // it lasts as long as the process
	origin := c.Access.origin(tcp.Addr().(*net.TCPAddr))
	for _, name := range names {
		fmt.Printf("Watch at %s%s\n", origin, server.WatchPath(name))
	}
	if c.Upstream != "" {
		fmt.Printf("Watch the upstream's broadcasts at %s/watch/NAME\n", origin)
	}
	c.Access.explainTokens(origin)
	return c.Ingest.serve(ctx, s, origin, tcp, udp)
}

func (c *serveCmd) addInputs(s *server.Server) (names []string, err error) {
	if c.isDemo() {
		return []string{"demo", "demo-protected"}, s.AddDemo()
	}
	stdinTaken := false
	for _, input := range c.Inputs {
		name, path := splitInput(input)
		switch {
		case path != "-":
			name, err = s.AddFile(name, path)
		case stdinTaken:
			err = errors.New("standard input can be only one broadcast")
		default:
			name, stdinTaken = cmp.Or(name, "live"), true
			err = s.AddStream(name, os.Stdin)
		}
		if err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// splitInput reads [NAME=]PATH. If the whole input names an existing file, it is the path, even with an "=".
func splitInput(input string) (name, path string) {
	name, path, named := strings.Cut(input, "=")
	if _, err := os.Stat(input); err == nil || !named {
		return "", input
	}
	return name, path
}

// browsable returns an address of the listener that a browser on this machine treats as a secure context.
func browsable(addr *net.TCPAddr) string {
	if addr.IP.IsUnspecified() {
		return "127.0.0.1:" + strconv.Itoa(addr.Port)
	}
	return addr.String()
}
