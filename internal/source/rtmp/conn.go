// Package rtmp takes a stream from an RTMP publisher, such as OBS or ffmpeg,
// with enhanced RTMP's codecs and multitrack.
//
// gortmplib does the handshake, AMF0 and all writing. Its ServerConn and Reader are
// not used: they hold back a stream's first two seconds, end it at a message or
// multitrack layout that they do not know, and decode AMF0 of any depth. Nor is its
// reader of chunks, which allocates what a header claims and keeps finished messages.
package rtmp

import (
	"errors"
	"io"
	"math"
	"net/url"
	"strings"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/handshake"
	"github.com/bluenviron/gortmplib/pkg/message"
)

const (
	// maxGreeting is how many bytes a peer may send before Admit.
	maxGreeting = 64 << 10
	// maxAMF bounds a command's size, and so its nesting.
	maxAMF    = 16 << 10
	ackWindow = 2500000
	// commandChunks and statusChunks are the chunk streams that we answer on.
	commandChunks, statusChunks = 3, 5
	// mediaStream is message stream 1, whose ID is little-endian.
	mediaStream = 1 << 24
)

// errNotRTMP replaces every error of Greet, since the others could quote bytes that hold a key.
var errNotRTMP = errors.New("the peer did not ask to publish over RTMP")

// A Conn is a connection that has asked to publish. It is not safe for concurrent use.
type Conn struct {
	// Name is the path of the URL that the publisher was given, and Key its key parameter.
	Name, Key string

	input    *io.LimitedReader
	received *bytecounter.Reader
	reader   *chunkReader
	writer   *message.Writer
	// The peer wants an acknowledgement after every window bytes, unless window is 0.
	window, acknowledged uint64
}

// Greet does the handshake and reads up to the publish command. Answer that with Admit or Refuse.
func Greet(rw io.ReadWriter) (_ *Conn, err error) {
	defer func() {
		if recover() != nil || err != nil {
			err = errNotRTMP
		}
	}()
	c := &Conn{input: &io.LimitedReader{R: rw, N: maxGreeting}}
	counted := bytecounter.NewReadWriter(struct {
		io.Reader
		io.Writer
	}{c.input, rw})
	if key, _, err := handshake.DoServer(counted, false); err != nil || key != nil {
		return nil, errNotRTMP
	}
	c.writer = message.NewWriter(counted, counted.Writer, false)
	c.received, c.reader = counted.Reader, newChunkReader(counted)
	return c, c.awaitPublish()
}

func (c *Conn) awaitPublish() error {
	var address string
	for {
		m, err := c.read()
		if err != nil {
			return err
		}
		if m.kind != message.TypeCommandAMF0 {
			continue
		}
		values := decodeAMF(m.body)
		id, _ := valueAt(values, 1).(float64)
		result := &message.CommandAMF0{ChunkStreamID: commandChunks, Name: "_result", CommandID: int(id)}
		switch valueAt(values, 0) {
		case "connect":
			address, _ = objectAt(values, 2).GetString("app")
			result.Arguments = amf0.Data{
				amf0.Object{{Key: "fmsVer", Value: "FMS/3,0,1,123"}, {Key: "capabilities", Value: 31.0}, {Key: "capsEx", Value: float64(capsMultitrack | capsModEx)}},
				status("status", "NetConnection.Connect.Success", "Connected."),
			}
			err = errors.Join(c.writer.Write(&message.SetWindowAckSize{Value: ackWindow}),
				c.writer.Write(&message.SetPeerBandwidth{Value: ackWindow, Type: 2}), c.writer.Write(result))
		case "createStream":
			result.Arguments = amf0.Data{nil, 1.0}
			err = c.writer.Write(result)
		case "play":
			return errors.Join(errNotRTMP, c.report("error", "NetStream.Play.Failed", "RTMP is only for publishing here"))
		case "publish":
			stream, _ := valueAt(values, 3).(string)
			c.Name, c.Key = parseAddress(address, stream)
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// These flags of enhanced RTMP's capsEx tell the publisher what we can read.
const (
	capsMultitrack = 0x02
	capsModEx      = 0x04
)

// parseAddress joins the two parts into which a client splits its URL's path.
// Either part may have the query.
func parseAddress(app, stream string) (name, key string) {
	for _, half := range []string{app, stream} {
		path, query, _ := strings.Cut(half, "?")
		if unescaped, err := url.PathUnescape(path); err == nil {
			path = unescaped
		}
		name = strings.Trim(name+"/"+strings.Trim(path, "/"), "/")
		if values, _ := url.ParseQuery(query); values.Has("key") {
			key = values.Get("key")
		}
	}
	return name, key
}

// Admit lets the publisher start.
func (c *Conn) Admit() error {
	c.input.N = math.MaxInt64
	return c.report("status", "NetStream.Publish.Start", "Publishing.")
}

// Refuse tells the publisher why it cannot start or go on.
func (c *Conn) Refuse(why string) {
	_ = c.report("error", "NetStream.Publish.BadName", why) // the publisher may have gone
}

func (c *Conn) report(level, code, description string) error {
	return c.writer.Write(&message.CommandAMF0{
		ChunkStreamID: statusChunks, MessageStreamID: mediaStream, Name: "onStatus", Arguments: amf0.Data{nil, status(level, code, description)},
	})
}

func status(level, code, description string) amf0.Object {
	return amf0.Object{{Key: "level", Value: level}, {Key: "code", Value: code}, {Key: "description", Value: description}}
}

// read returns the next message, and acknowledges the received bytes when that is due.
func (c *Conn) read() (rawMessage, error) {
	m, err := c.reader.read()
	if m.kind == message.TypeSetWindowAckSize {
		c.window = uint64(max((&tagReader{rest: m.body}).number(4), maxGreeting))
	}
	if count := c.received.Count(); err == nil && c.window > 0 && count-c.acknowledged >= c.window {
		c.acknowledged = count
		// A publisher that has sent everything may be gone, with media still to be read.
		_ = c.writer.Write(&message.Acknowledge{Value: uint32(count)})
	}
	return m, err
}

// decodeAMF returns nil for a body that is too large or malformed.
func decodeAMF(body []byte) amf0.Data {
	if len(body) > maxAMF {
		return nil
	}
	values, _ := amf0.Unmarshal(body)
	return values
}

func valueAt(values amf0.Data, i int) any {
	if i < len(values) {
		return values[i]
	}
	return nil
}

func objectAt(values amf0.Data, i int) amf0.Object {
	if array, is := valueAt(values, i).(amf0.ECMAArray); is {
		return amf0.Object(array)
	}
	object, _ := valueAt(values, i).(amf0.Object)
	return object
}
