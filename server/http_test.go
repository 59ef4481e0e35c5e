package server_test

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/servertest"
	"github.com/playahead/playahead/server"
)

func TestARequestThatNeverCompletesIsClosed(t *testing.T) {
	servertest.Run(t, server.Config{Throttle: true}, func(t *testing.T, site *servertest.Site) {
		for _, text := range []string{
			"GET / HTTP/1.1\r\nHost: localhost\r\n",
			"GET /healthz HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n",
			"POST /clearkey HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{",
			"PUT /api/throttle HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{",
		} {
			conn := site.Dial()
			fmt.Fprint(conn, text)
			_ = conn.SetReadDeadline(time.Now().Add(11 * time.Second))
			if _, err := io.ReadAll(conn); err != nil {
				t.Errorf("%q is still open: %v", text, err)
			}
		}
	})
}

func TestAResponseThatIsNeverReadIsGivenUp(t *testing.T) {
	servertest.Run(t, server.Config{}, func(t *testing.T, site *servertest.Site) {
		conn := site.Dial()
		fmt.Fprint(conn, "GET /playahead.wasm HTTP/1.1\r\nHost: localhost\r\n\r\n")
		time.Sleep(301 * time.Second)
		if got, _ := io.ReadAll(conn); len(got) > 0 {
			t.Errorf("%d bytes were still waiting", len(got))
		}
	})
}

func TestAnUploadOutlastsTheTimeOfOtherRequests(t *testing.T) {
	servertest.Run(t, server.Config{}, func(t *testing.T, site *servertest.Site) {
		body, sender := io.Pipe()
		go func() {
			encoder := &mediatest.Encoder{Heights: []int{180}}
			_, _ = sender.Write(encoder.Header()) // If this fails, so does Send.
			sender.CloseWithError(encoder.Send(t.Context(), sender, 301*time.Second))
		}()
		began := time.Now()
		response, err := site.HTTP.Post("http://localhost/ingest/cam", "video/mp4", body)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != http.StatusNoContent || time.Since(began) < 300*time.Second {
			t.Errorf("got %s after %v", response.Status, time.Since(began))
		}
	})
}
