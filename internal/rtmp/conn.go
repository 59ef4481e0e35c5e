// Package rtmp takes a stream from an RTMP publisher, such as OBS or ffmpeg,
// with enhanced RTMP's codecs and multitrack.
//
// gortmplib does the handshake, the chunk stream and AMF0. Its ServerConn and
// Reader are not used: they hold back a stream's first two seconds, end it at a
// message or multitrack layout that they do not know, and decode AMF0 of any depth.
package rtmp

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/handshake"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/gortmplib/pkg/rawmessage"
)

const (
	// maxGreeting is how many bytes a peer may send before it is let in, and
	// maxUnfinished how many it may then have in messages that are not yet whole.
	maxGreeting   = 64 << 10
	maxUnfinished = 32 << 20
	// maxAMF bounds a command's size, and so its nesting.
	maxAMF = 16 << 10
	// leastChunkSize is the default, below which the headers would outweigh the data.
	leastChunkSize = 128
	ackWindow      = 2500000
	// mediaStream is message stream 1, whose ID is little-endian.
	mediaStream = 1 << 24
)

// ErrNotRTMP is all that is said about a failed greeting, whose bytes may hold a key.
var ErrNotRTMP = errors.New("the peer did not ask to publish over RTMP")

// A Conn is a connection that has asked to publish. It is not safe for concurrent use.
type Conn struct {
	// Name is the path of the URL that the publisher was given, and Key its key parameter.
	Name, Key string

	input    *rationed
	reader   *rawmessage.Reader
	writer   *message.Writer
	admitted bool
}

// rationed fails once the peer has sent more than it is allowed.
type rationed struct {
	io.Reader
	left int
}

func (r *rationed) Read(p []byte) (int, error) {
	if r.left <= 0 {
		return 0, fmt.Errorf("over %d MiB of RTMP messages are unfinished", maxUnfinished>>20)
	}
	n, err := r.Reader.Read(p)
	r.left -= n
	return n, err
}

// Greet reads up to the publish command, which Admit or Refuse then answers.
func Greet(rw io.ReadWriter) (_ *Conn, err error) {
	defer func() {
		if recover() != nil || err != nil {
			err = ErrNotRTMP
		}
	}()
	c := &Conn{input: &rationed{rw, maxGreeting}}
	counted := bytecounter.NewReadWriter(struct {
		io.Reader
		io.Writer
	}{c.input, rw})
	if key, _, err := handshake.DoServer(counted, false); err != nil || key != nil {
		return nil, ErrNotRTMP
	}
	c.writer = message.NewWriter(counted, counted.Writer, false)
	c.reader = rawmessage.NewReader(counted, counted.Reader, func(count uint32) error {
		// A publisher that has sent everything may be gone, with media still to be read.
		_ = c.writer.Write(&message.Acknowledge{Value: count})
		return nil
	})
	return c, c.awaitPublish()
}

func (c *Conn) awaitPublish() error {
	var address string
	for {
		m, err := c.read()
		if err != nil {
			return err
		}
		if message.Type(m.Type) != message.TypeCommandAMF0 {
			continue
		}
		values := decodeAMF(m.Body)
		id, _ := valueAt(values, 1).(float64)
		result := &message.CommandAMF0{ChunkStreamID: m.ChunkStreamID, Name: "_result", CommandID: int(id)}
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
			return errors.Join(ErrNotRTMP, c.report("error", "NetStream.Play.Failed", "RTMP is only for publishing here"))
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

// What enhanced RTMP's capsEx says that we can read.
const (
	capsMultitrack = 0x02
	capsModEx      = 0x04
)

// parseAddress joins the halves into which a client has split its URL's path.
// Either may have the query.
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
	c.admitted, c.input.left = true, maxUnfinished
	return c.report("status", "NetStream.Publish.Start", "Publishing.")
}

// Refuse tells the publisher why it cannot start or go on.
func (c *Conn) Refuse(why string) {
	_ = c.report("error", "NetStream.Publish.BadName", why) // it may have gone
}

func (c *Conn) report(level, code, description string) error {
	return c.writer.Write(&message.CommandAMF0{
		ChunkStreamID: 5, MessageStreamID: mediaStream, Name: "onStatus", Arguments: amf0.Data{nil, status(level, code, description)},
	})
}

func status(level, code, description string) amf0.Object {
	return amf0.Object{{Key: "level", Value: level}, {Key: "code", Value: code}, {Key: "description", Value: description}}
}

// read returns the next message, and obeys it if it is about the chunk stream.
func (c *Conn) read() (*rawmessage.Message, error) {
	m, err := c.reader.Read()
	if errors.Is(err, io.EOF) {
		return nil, io.ErrUnexpectedEOF // a publisher says when it is done
	} else if err != nil {
		return nil, err
	}
	if c.admitted {
		const firstHeader, laterHeader = 16, 5
		c.input.left = min(c.input.left+firstHeader+len(m.Body)+len(m.Body)/leastChunkSize*laterHeader, maxUnfinished)
	}
	r := tagReader{rest: m.Body}
	switch value := r.number(4); message.Type(m.Type) {
	case message.TypeSetChunkSize:
		if value < leastChunkSize {
			return nil, fmt.Errorf("its chunk size is %d, under %d", value, leastChunkSize)
		}
		err = c.reader.SetChunkSize(value)
	case message.TypeAbortMessage:
		c.reader.AbortChunkStream(value)
	case message.TypeSetWindowAckSize:
		c.reader.SetWindowAckSize(max(value, maxGreeting))
	}
	return m, err
}

// decodeAMF returns nothing for what is too large or cannot be read.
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
