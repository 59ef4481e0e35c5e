package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/quicvarint"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// closing starts a WebTransport server that ends each session at its first request, and returns an MSF URL for it.
func closing(t *testing.T, end func(*webtransport.Session, *http3.Stream)) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), DNSNames: []string{"localhost"}}
	template.Subject.CommonName = "test"
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	check(t, err)
	endpoint := &webtransport.Server{
		H3:                   &http3.Server{TLSConfig: http3.ConfigureTLSConfig(&tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}})},
		ApplicationProtocols: wire.Protocols(),
		CheckOrigin:          func(*http.Request) bool { return true },
	}
	endpoint.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if session, err := endpoint.Upgrade(w, r); err == nil {
			_, _ = session.AcceptStream(session.Context())
			end(session, w.(http3.HTTPStreamer).HTTPStream())
		}
	})
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = endpoint.Serve(udp) })
	t.Cleanup(func() {
		endpoint.Close()
		udp.Close()
		serving.Wait()
	})
	return fmt.Sprintf("moqt://%s/moq#msf:demo--catalog&fingerprint=%x", udp.LocalAddr(), sha256.Sum256(der))
}

func TestACloseReasonStaysText(t *testing.T) {
	t.Parallel()
	const closeSession, reason = 0x2843, markup + "\r\n\x1b[2Jbye"
	// The capsule is written here, as in our server, since Chromium does not get the reason from CloseWithError.
	src := closing(t, func(_ *webtransport.Session, connect *http3.Stream) {
		capsule := quicvarint.Append(quicvarint.Append(nil, closeSession), uint64(4+len(reason)))
		_, _ = connect.Write(append(capsule, "\x00\x00\x00\x01"+reason...))
		connect.Close()
	})
	p := small(t, serve(t).addr, "")
	p.do(fmt.Sprintf("element.src = %q", src))
	p.await("the page gives the reason", func(v view) bool { return v.Message == "The connection to the server was lost: "+reason+"." })
	p.showsText(reason)
}

func TestTheResetsOfAClosingSessionAreNoProtocolError(t *testing.T) {
	t.Parallel()
	src := closing(t, func(session *webtransport.Session, _ *http3.Stream) { _ = session.CloseWithError(1, "bye") })
	p := small(t, serve(t).addr, "")
	p.do(fmt.Sprintf("element.src = %q", src))
	p.await("the page says that the connection was lost", func(v view) bool { return v.ErrorCode == "connection-lost" })
}

func TestABrowserLearnsWhyTheServerClosedItsSession(t *testing.T) {
	t.Parallel()
	p := open(t, "http://"+serve(t).addr+"/healthz")
	p.do(`(async () => {
		const hex = await (await fetch('/fingerprint')).text();
		const value = Uint8Array.from(hex.match(/../g), (byte) => parseInt(byte, 16));
		const session = new WebTransport('https://' + location.host + '/moq', { serverCertificateHashes: [{ algorithm: 'sha-256', value }] });
		await session.ready;
		const stream = (await session.createUnidirectionalStream()).getWriter();
		stream.write(Uint8Array.of(0x01, 0, 0)).catch(() => {}); // no stream has this type
		const why = await session.closed.then(({ closeCode, reason }) => 'code ' + closeCode + ': ' + reason, String);
		document.title = why;
	})(), 0`)
	eventually(t, "the page has the code and a reason", func() (bool, any) {
		title := evaluate[string](p, "document.title")
		return strings.HasPrefix(title, "code 3: ") && len(title) > 12, title
	})
}

func TestAPageThatIsPutAwayLeavesAndPlaysAgainWhenItIsBack(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := small(t, s.addr, "")
	s.await("it reports", func(now session) bool { return now.Reports > 0 })
	first := s.session().ID
	p.do("dispatchEvent(new PageTransitionEvent('pagehide', { persisted: true }))")
	s.await("a new session is the only one", func(now session) bool { return now.ID > first && now.Reports > 0 })
	p.playsFor(1)
}
