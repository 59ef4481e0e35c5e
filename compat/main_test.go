package compat

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. It is long because only a failing test uses it up.
const patience = time.Minute

// binaryDir holds the built command while the tests run.
var binaryDir string

func TestMain(m *testing.M) {
	var err error
	binaryDir, err = os.MkdirTemp("", "playahead-compat")
	if err != nil {
		fmt.Fprintln(os.Stderr, "compat:", err)
		os.Exit(1)
	}
	defer os.RemoveAll(binaryDir)
	m.Run()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t testing.TB, elem ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(elem...))
	check(t, err)
	return data
}

func lines(text []byte) []string {
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
}

// output runs a command to its end. The error has what it wrote to standard error.
func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return out, nil
}

// watchSources tells Go's test cache that the results depend on the product's
// sources. The cache sees what a test opens, but not what a child process does.
var watchSources = sync.OnceValue(func() error {
	const format = "{{if and .Module .Module.Main}}{{.Dir}}{{range .EmbedFiles}}\n{{$.Dir}}/{{.}}{{end}}{{end}}"
	paths, err := output(exec.Command("go", "list", "-deps", "-f", format, "../cmd/playahead"))
	if err != nil {
		return err
	}
	for _, path := range append(lines(paths), "../go.mod") {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		file.Close()
	}
	return nil
})

var build = sync.OnceValue(func() error {
	_, err := output(exec.Command("go", "build", "-o", binaryDir, "../cmd/playahead"))
	return err
})

// command prepares a run of today's playahead, without the user's own settings.
func command(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	check(t, watchSources())
	check(t, build())
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, filepath.Join(binaryDir, "playahead"), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "PLAYAHEAD_") })
	// Help is not wrapped at this width.
	cmd.Env = append(cmd.Env, "COLUMNS=10000")
	return cmd
}

// run returns the standard output of a command that must succeed.
func run(t *testing.T, args ...string) []byte {
	t.Helper()
	out, err := output(command(t, args...))
	check(t, err)
	return out
}

// start runs a command until the test ends.
func start(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	cmd.Stderr = t.Output()
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // The test's context has killed it.
}

var watchURL = regexp.MustCompile(`(http://[^/\s]+)/watch/`)

// serve starts a server on loopback and returns its origin.
func serve(t *testing.T, args ...string) string {
	t.Helper()
	cmd := command(t, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	start(t, cmd)
	for printed := bufio.NewScanner(stdout); printed.Scan(); {
		match := watchURL.FindStringSubmatch(printed.Text())
		if match != nil {
			return match[1]
		}
	}
	t.Fatal("the server ended without printing a URL")
	return ""
}

type answer struct {
	status int
	header http.Header
	body   []byte
}

// ask makes an HTTP request. The token and the body may be empty.
func ask(t *testing.T, method, url, token, body string) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	client := http.Client{Timeout: patience}
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(t, err)
	return answer{response.StatusCode, response.Header, content}
}

// get returns the body of a page that must exist.
func get(t *testing.T, url string) []byte {
	t.Helper()
	a := ask(t, http.MethodGet, url, "", "")
	if a.status != http.StatusOK {
		t.Fatalf("GET %s: status %d: %s", url, a.status, a.body)
	}
	return a.body
}
