package e2e

import (
	"bufio"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
)

// A server is a running `playahead serve`.
type server struct {
	t    testing.TB
	addr string // HOST:PORT
	args []string
	pid  int
	stop func()
	kill func() // without a goodbye
}

var watchURL = regexp.MustCompile(`http://([^/\s]+)/watch/`)

func serve(t testing.TB, args ...string) *server {
	t.Helper()
	return serveAt(t, "127.0.0.1:0", args...)
}

func serveAt(t testing.TB, addr string, args ...string) *server {
	t.Helper()
	return serveWith(t, binary, addr, args...)
}

func serveWith(t testing.TB, binary, addr string, args ...string) *server {
	t.Helper()
	cmd := exec.Command(binary, append([]string{"serve", "--listen", addr, "--log-level", "debug"}, args...)...)
	cmd.Stderr = t.Output()
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	s := &server{t: t, args: args, pid: cmd.Process.Pid, stop: sync.OnceFunc(func() {
		if cmd.Process.Signal(os.Interrupt) != nil {
			_ = cmd.Process.Kill()
		}
		_ = cmd.Wait()
	})}
	s.kill = func() {
		_ = cmd.Process.Kill() // it may have ended
		s.stop()
	}
	t.Cleanup(s.stop)
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if match := watchURL.FindStringSubmatch(lines.Text()); match != nil {
			s.addr = match[1]
			return s
		}
	}
	t.Fatal("the server ended without printing a URL")
	return nil
}

// A session is what the tests read of /api/sessions.
type session struct {
	ID             int
	Tracks         []string
	Sending        []string
	Reports        int
	PlayoutAheadMs *float64
	EstimateBps    float64
	Decision       struct{ Reason string }
	Feedback       []struct {
		Track                      string
		Late, Lost, StalledReports int
	}
}

func (s *server) sessions() (sessions []session) {
	s.t.Helper()
	response, err := http.Get("http://" + s.addr + "/api/sessions")
	check(s.t, err)
	defer response.Body.Close()
	check(s.t, json.NewDecoder(response.Body).Decode(&sessions))
	return sessions
}

// session returns the only viewer's, or an empty one.
func (s *server) session() session {
	s.t.Helper()
	if sessions := s.sessions(); len(sessions) == 1 {
		return sessions[0]
	}
	return session{}
}

// await waits until the only viewer's session meets a condition.
func (s *server) await(what string, condition func(session) bool) {
	s.t.Helper()
	eventually(s.t, what, func() (bool, any) {
		now := s.session()
		return condition(now), now
	})
}

func ofKind(tracks []string, kind string) (matching []string) {
	for _, name := range tracks {
		if strings.HasPrefix(name, kind) {
			matching = append(matching, name)
		}
	}
	return matching
}

// audioProblems adds up the stalls and the late or lost objects in the audio reports.
func (s session) audioProblems() (stalledReports, lateOrLost int) {
	for _, f := range s.Feedback {
		if strings.HasPrefix(f.Track, "audio") {
			stalledReports += f.StalledReports
			lateOrLost += f.Late + f.Lost
		}
	}
	return stalledReports, lateOrLost
}
