package wire

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/testkit/sharedtest"
)

// Where a vector contradicts draft 16, the draft wins: these are violations.
var illegalVectors = map[string]string{
	"fetch/with-params":                          "parameter types are deltas, so the second is an unknown one",
	"publish-ok/with-params":                     "parameter types are deltas, so the second is an unknown one",
	"subscribe/unknown-extension-param":          "an unknown message parameter must close the session",
	"fetch-header/fetch-with-explicit-subgroup":  "the first object takes its priority from a prior one",
	"fetch-header/fetch-datagram-forwarding":     "the first object takes its priority from a prior one",
	"subgroup/subgroup-extensions-status-object": "only an object of status Normal may have extensions",
}

// These vectors give the second object's ID as an absolute value. The draft reads it as a delta, which gives an
// ID one higher.
var misnumberedVectors = map[string]bool{"subgroup/subgroup-extensions-two-objects-empty": true, "subgroup/subgroup-extensions-two-objects-nonempty": true}

// These have a parameter in a message that the draft does not give it to, so it is ignored.
var misplacedVectors = map[string]bool{"publish-namespace/with-forward": true, "subscribe-ok/with-delivery-timeout": true}

// These vectors are legal but differ from our encoding, so our bytes need only parse to the same value.
var respelledVectors = map[string]string{
	"client-setup/with-auth-token-register":        "we send tokens by value",
	"fetch-header/fetch-end-of-non-existent-range": "we end every range as unknown",
	"subgroup/subgroup-id-first-object":            "we send the subgroup ID itself",
	"datagram/datagram-4byte-payload":              "we leave out object ID 0",
	"datagram/datagram-with-extensions":            "we leave out object ID 0",
	"datagram/datagram-default-priority":           "we leave out object ID 0",
	"datagram/datagram-end-of-track-status":        "we leave out object ID 0",
}

// A record is an object of a vector's "decoded". Numbers are strings.
type record map[string]any

func (r record) has(key string) bool { return r[key] != nil }

func (r record) text(key string) string {
	s, _ := r[key].(string)
	return s
}

func (r record) int(key string) uint64 {
	if !r.has(key) {
		return 0
	}
	n, err := strconv.ParseUint(r.text(key), 0, 64)
	if err != nil {
		panic(err)
	}
	return n
}

func (r record) record(key string) record {
	m, _ := r[key].(map[string]any)
	return m
}

func (r record) location(prefix string) Location {
	return Location{r.int(prefix + "group"), r.int(prefix + "object")}
}

func (r record) namespace(key string) (n Namespace) {
	fields, _ := r[key].([]any)
	for _, field := range fields {
		n = append(n, field.(string))
	}
	return n
}

func optional[T any](r record, key string, value T) *T {
	if r.has(key) {
		return &value
	}
	return nil
}

func (r record) number(key string) *uint64  { return optional(r, key, r.int(key)) }
func (r record) priority(key string) *uint8 { return optional(r, key, uint8(r.int(key))) }

func (r record) tokens() []Token {
	if t := r.record("authorization_token"); t != nil {
		return []Token{{t.int("token_type"), string(unhex(t.text("token_value")))}}
	}
	return nil
}

func (r record) params() Params {
	f := r.record("subscription_filter")
	return Params{
		ObjectTimeout: r.number("delivery_timeout"), Tokens: r.tokens(), Expires: r.number("expires"),
		Largest: optional(r, "largest_object", r.record("largest_object").location("")),
		Forward: optional(r, "forward", r.int("forward") == 1), Priority: r.priority("subscriber_priority"),
		Filter: optional(r, "subscription_filter", Filter{FilterType(f.int("filter_type")), f.location("start_"), f.int("end_group")}),
		Order:  GroupOrder(r.int("group_order")), NewGroup: r.number("new_group_request"),
	}
}

// properties reads a vector's properties, of which it has at most one.
func (r record) properties() Properties {
	w := writer{draft: Draft18}
	for name, typ := range map[string]uint64{"delivery_timeout": 0x02, "max_cache_duration": 0x04, "default_publisher_priority": 0x0e, "prior_group_id_gap": 0x3c} {
		w.number(typ, r.number(name))
	}
	return Properties(w.b)
}

func (r record) message(kind string) Message {
	p, id := r.record("parameters"), r.int("request_id")
	head, track := RequestHead{id, p.params()}, Track{r.namespace("track_namespace"), r.text("track_name")}
	properties, reason, options := r.record("track_extensions").properties(), r.text("reason_phrase"), r.int("subscribe_options")
	setup := Setup{
		Path: optional(p, "path", p.text("path")), Authority: optional(p, "authority", p.text("authority")), Tokens: p.tokens(),
		TokenCacheSize: p.int("max_auth_token_cache_size"), Implementation: p.text("moqt_implementation"),
		RequestLimit: p.number("max_request_id"), FromServer: kind == "server-setup",
	}
	done := DoneCode(r.int("status_code"))
	if named, differs := map[DoneCode]DoneCode{5: Expired, 6: TooFarBehind}[done]; differs {
		done = named
	}
	return map[string]Message{
		"client-setup": &setup, "server-setup": &setup,
		"goaway":            &GoAway{URI: r.text("new_session_uri")},
		"max-request-id":    &RequestLimit{Limit: r.int("max_request_id")},
		"requests-blocked":  &RequestLimit{r.int("maximum_request_id"), true},
		"subscribe":         &Subscribe{head, track},
		"track-status":      &TrackStatus{head, track},
		"publish":           &Publish{head, track, r.int("track_alias"), properties},
		"publish-namespace": &PublishNamespace{head, track.Namespace},
		"fetch": &Fetch{
			head, FetchType(r.int("fetch_type")), track, r.location("start_"), r.location("end_"), r.int("joining_request_id"), r.int("joining_start"),
		},
		"subscribe-namespace":      &SubscribeNamespace{head, r.namespace("namespace_prefix"), options != 1, options == 2},
		"namespace":                &NamespaceNews{r.namespace("namespace_suffix"), false},
		"namespace-done":           &NamespaceNews{r.namespace("namespace_suffix"), true},
		"request-update":           &About{r.int("existing_request_id"), &RequestUpdate{head}},
		"request-ok":               &About{id, &RequestOK{Params: head.Params}},
		"request-error":            &About{id, &RequestError{Code: RequestCode(r.int("error_code")), Retry: r.int("retry_interval"), Reason: reason}},
		"subscribe-ok":             &About{id, &SubscribeOK{r.int("track_alias"), head.Params, properties}},
		"publish-ok":               &About{id, &PublishOK{head.Params}},
		"publish-done":             &About{id, &PublishDone{done, r.int("stream_count"), reason}},
		"fetch-ok":                 &About{id, &FetchOK{r.int("end_of_track") == 1, r.location("end_"), head.Params, properties}},
		"unsubscribe":              &About{id, &Cancel{Kind: Unsubscribe}},
		"fetch-cancel":             &About{id, &Cancel{Kind: FetchCancel}},
		"publish-namespace-done":   &About{id, &Cancel{Kind: PublishNamespaceDone}},
		"publish-namespace-cancel": &About{id, &Cancel{PublishNamespaceCancel, RequestCode(r.int("error_code")), reason}},
	}[kind]
}

// A wholeStream is a data stream with its payloads.
type wholeStream struct {
	Header   StreamHeader
	Objects  []ObjectHeader
	Payloads []string
}

func (r record) stream(kind string) (s wholeStream) {
	s.Header = StreamHeader{Kind: FetchStream, RequestID: r.int("request_id")}
	if kind == "subgroup" {
		s.Header = StreamHeader{
			Kind: SubgroupStream, Alias: r.int("track_alias"), Group: r.int("group_id"), Subgroup: r.int("subgroup_id"),
			Priority: r.priority("publisher_priority"), HasProperties: r.int("header_type")&1 != 0, EndOfGroup: r.has("end_of_group"),
		}
	}
	objects, _ := r["objects"].([]any)
	for _, item := range objects {
		o := record(item.(map[string]any))
		h := ObjectHeader{
			Location: Location{s.Header.Group + o.int("group_id"), o.int("object_id")}, Subgroup: s.Header.Subgroup + o.int("subgroup_id"),
			Priority: uint8(o.int("publisher_priority")), Status: Status(o.int("status")),
			Properties: o.record("extension_headers").properties(), Size: o.int("payload_length"),
		}
		if o.int("serialization_flags") >= 0x80 {
			h.Status, h.Priority = EndOfRange, 0 // the vectors show a default priority, where the draft has none
		}
		s.Objects, s.Payloads = append(s.Objects, h), append(s.Payloads, string(unhex(o.text("payload_hex"))))
	}
	return s
}

func (r record) datagram() datagram {
	g := datagram{
		Alias: r.int("track_alias"), Location: Location{r.int("group_id"), r.int("object_id")}, Priority: r.priority("publisher_priority"),
		EndOfGroup: r.has("end_of_group"), Status: Status(r.int("object_status")), Properties: r.record("extension_headers").properties(),
	}
	if text := r.text("payload_hex"); text != "" {
		g.Payload = unhex(text)
	}
	return g
}

// parseVector returns nil and no error for bytes that are incomplete.
func parseVector(kind string, b []byte) (any, *Error) {
	switch kind {
	case "varint":
		if v, n := Draft16.readInt(b); n == len(b) {
			return v, nil
		}
		return nil, nil
	case "datagram":
		return Draft16.parseDatagram(b)
	case "subgroup", "fetch-header":
		return parseWholeStream(b)
	}
	if m, n, err := Draft16.ParseMessage(b); n == len(b) || err != nil {
		return m, err
	}
	return nil, nil
}

func parseWholeStream(b []byte) (any, *Error) {
	h, n, err := Draft16.ParseStreamHeader(b)
	s, codec := wholeStream{Header: h}, Draft16.Objects(&h, Ascending)
	for b = b[n:]; n > 0 && len(b) > 0; {
		var o ObjectHeader
		o, n, err = codec.Parse(b)
		s.Objects = append(s.Objects, o)
		s.Payloads = append(s.Payloads, string(b[n:][:o.Size]))
		b = b[n:][o.Size:]
	}
	if n == 0 {
		return nil, err
	}
	if h.subgroupIsFirstObject {
		s.Header.Subgroup, s.Header.subgroupIsFirstObject = s.Objects[0].Subgroup, false
	}
	return s, nil
}

// model returns what a vector describes, and how we write that.
func (r record) model(kind string) (_ any, b []byte) {
	switch kind {
	case "varint":
		return r.int("value"), Draft16.appendInt(nil, r.int("value"))
	case "datagram":
		g := r.datagram()
		return g, Draft16.appendDatagram(nil, &g)
	case "subgroup", "fetch-header":
		s := r.stream(kind)
		codec := Draft16.Objects(&s.Header, Ascending)
		b = Draft16.AppendStreamHeader(nil, &s.Header)
		for i := range s.Objects {
			b = append(codec.Append(b, &s.Objects[i]), s.Payloads[i]...)
		}
		return s, b
	}
	m := r.message(kind)
	b, _ = Draft16.AppendMessage(nil, m)
	return m, b
}

type vector struct {
	ID, Hex, Error string
	Decoded        record
}

func TestDraft16VectorsConvertBothWays(t *testing.T) {
	dir := sharedtest.Path(t, "vectors", "moqt-16")
	files, _ := filepath.Glob(filepath.Join(dir, "*", "*.json"))
	if len(files) == 0 {
		t.Fatal("no vectors in", dir)
	}
	for _, file := range append(files, filepath.Join(dir, "varint.json")) {
		var content struct{ Vectors []vector }
		text, err := os.ReadFile(file)
		if err == nil {
			err = json.Unmarshal(text, &content)
		}
		if err != nil {
			t.Fatal(err)
		}
		kind := strings.TrimSuffix(filepath.Base(file), ".json")
		for _, v := range content.Vectors {
			t.Run(kind+"/"+v.ID, func(t *testing.T) { checkVector(t, kind, v) })
		}
	}
}

func checkVector(t *testing.T, kind string, v vector) {
	name, b := kind+"/"+v.ID, unhex(v.Hex)
	got, err := parseVector(kind, b)
	switch why := illegalVectors[name]; {
	case v.Error == "incomplete" && kind != "datagram": // a datagram can never go on
		if got != nil || err != nil {
			t.Errorf("got %+v, %v", got, err)
		}
		return
	case v.Error != "" || why != "":
		t.Log("must fail:", v.Error, why)
		if err == nil || err.Code != ProtocolViolation {
			t.Errorf("got %+v, %v", got, err)
		}
		return
	}
	if misnumberedVectors[name] {
		v.Decoded["objects"].([]any)[1].(map[string]any)["object_id"] = "2"
	}
	want, written := v.Decoded.model(kind)
	if misplacedVectors[name] {
		delete(v.Decoded, "parameters")
		want, _ = v.Decoded.model(kind)
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("parses to %+v (%v), want %+v", got, err, want)
	}
	if respelledVectors[name] != "" || strings.HasPrefix(v.ID, "non-canonical") {
		if again, err := parseVector(kind, written); err != nil || !reflect.DeepEqual(again, want) || string(written) == string(b) {
			t.Errorf("%x parses to %+v, %v", written, again, err)
		}
	} else if string(written) != string(b) {
		t.Errorf("encodes to %x, want %x", written, b)
	}
}
