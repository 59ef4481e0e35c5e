package catalog

// encoding/json alone matches names without regard to case, drops unknown
// members and reports no track name, so objects are walked here by their tags.

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/playahead/playahead/internal/parse/textenc"
)

var (
	errTooLarge       = fmt.Errorf("larger than the limit of %d bytes", maxSize)
	errTooManyEntries = fmt.Errorf("more than the limit of %d entries in all arrays together", maxTotalEntries)
)

// readDocument returns the members of a catalog or delta.
func readDocument(data []byte) (Extra, error) {
	if bytes.HasPrefix(data, []byte{0x1f, 0x8b}) && len(data) <= maxSize {
		unzipped, err := gzip.NewReader(bytes.NewReader(data))
		if err == nil {
			data, err = io.ReadAll(io.LimitReader(unzipped, maxSize+1))
		}
		if err != nil {
			return nil, fmt.Errorf("damaged gzip: %w", err)
		}
	}
	if len(data) > maxSize {
		return nil, errTooLarge
	}
	data, err := textenc.ToUTF8(data)
	if err != nil {
		return nil, err
	}
	if !utf8.Valid(data) {
		return nil, errors.New("the text is not UTF-8, which JSON requires")
	}
	members, err := readObject(data)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("not JSON: line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	return members, err
}

// readObject returns an object's members in compact form.
func readObject(data []byte) (Extra, error) {
	var members Extra
	err := json.Unmarshal(data, &members)
	if _, syntax := errors.AsType[*json.SyntaxError](err); syntax {
		return nil, err
	} else if members == nil {
		return nil, errors.New("must be a JSON object")
	}
	for name, raw := range members {
		var compact bytes.Buffer
		if err := json.Compact(&compact, raw); err != nil {
			return nil, err
		}
		members[name] = compact.Bytes()
	}
	return members, nil
}

// has counts a null member as absent.
func (e Extra) has(name string) bool { return e[name] != nil && string(e[name]) != "null" }

// A decoder counts the entries of all the arrays that it reads.
type decoder struct{ entries int }

// into fills the struct at target from members, and keeps the unused members as its Extra.
func (d *decoder) into(target any, members Extra) error {
	object := reflect.ValueOf(target).Elem()
	for field, value := range object.Fields() {
		name, optional := memberName(field)
		if name == "" {
			continue
		}
		if !members.has(name) {
			delete(members, name)
			continue
		}
		if init, ok := target.(*InitData); ok && name == "data" && init.Type != InitInline {
			continue
		}
		if err := d.value(value, members[name], name); err != nil {
			return err
		}
		if !optional || !isEmpty(value) {
			delete(members, name)
		}
	}
	if len(members) > 0 {
		object.FieldByName("Extra").Set(reflect.ValueOf(members))
	}
	return nil
}

// memberName returns a field's JSON name, which is empty for Extra.
func memberName(field reflect.StructField) (name string, optional bool) {
	name, _, optional = strings.Cut(field.Tag.Get("json"), ",")
	return strings.TrimPrefix(name, "-"), optional
}

func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		return v.Len() == 0
	}
	return v.IsZero()
}

// value sets v from raw. Errors start with where.
func (d *decoder) value(v reflect.Value, raw json.RawMessage, where string) error {
	switch target := v.Addr().Interface().(type) {
	case *json.RawMessage:
		*target = raw
		return nil
	case *[]byte:
		var text string
		err := json.Unmarshal(raw, &text)
		if err == nil {
			*target, err = textenc.DecodeBase64(text)
		}
		return mustBe(err == nil, where, "a base64 string")
	case *Service:
		if json.Unmarshal(raw, &target.URL) == nil {
			return nil
		}
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return d.value(v.Elem(), raw, where)
	case reflect.Struct:
		return d.object(v, raw, where)
	case reflect.Slice:
		return d.array(v, raw, where)
	case reflect.Int, reflect.Int64:
		return decodeInteger(v, raw, where)
	}
	return mustBe(json.Unmarshal(raw, v.Addr().Interface()) == nil, where, jsonKinds[v.Kind()])
}

var jsonKinds = map[reflect.Kind]string{
	reflect.String: "a string", reflect.Bool: "true or false", reflect.Float64: "a number", reflect.Map: "an object",
}

func (d *decoder) object(v reflect.Value, raw json.RawMessage, where string) error {
	members, err := readObject(raw)
	if err != nil {
		return mustBe(false, where, "an object")
	}
	if err := d.into(v.Addr().Interface(), members); err != nil {
		if track, ok := reflect.TypeAssert[Track](v); ok && track.Name != "" {
			return track.describe(err)
		}
		return fmt.Errorf("%s: %w", where, err)
	}
	return nil
}

func (d *decoder) array(v reflect.Value, raw json.RawMessage, where string) error {
	if raw[0] != '[' {
		return mustBe(false, where, "an array")
	}
	entries := json.NewDecoder(bytes.NewReader(raw))
	if _, err := entries.Token(); err != nil {
		return err
	}
	for i := 0; entries.More(); i++ {
		if i == maxEntries {
			return checkCount(i+1, where)
		}
		d.entries++
		if d.entries > maxTotalEntries {
			return errTooManyEntries
		}
		var entry json.RawMessage
		if err := entries.Decode(&entry); err != nil {
			return err
		}
		v.Grow(1)
		v.SetLen(i + 1)
		if err := d.value(v.Index(i), entry, fmt.Sprintf("%s[%d]", where, i)); err != nil {
			return err
		}
	}
	return nil
}

// decodeInteger takes any spelling of a number. The int64 fields are rates and
// times, which publishers compute in floating point, so those are rounded.
func decodeInteger(v reflect.Value, raw json.RawMessage, where string) error {
	number, err := strconv.ParseFloat(string(raw), 64)
	if err != nil || math.Abs(number) >= 1<<53 || v.OverflowInt(int64(number)) {
		return mustBe(false, where, "a number below 2^53")
	}
	v.SetInt(int64(math.Round(number)))
	return mustBe(v.Kind() == reflect.Int64 || number == math.Trunc(number), where, "a whole number")
}

func mustBe(ok bool, where, what string) error {
	if ok {
		return nil
	}
	return fmt.Errorf("%s must be %s", where, what)
}
