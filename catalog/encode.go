package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
)

// encode writes the struct at source as compact JSON: its fields in their
// order, then the rest of Extra by name.
func encode(source any) ([]byte, error) {
	var w writer
	w.value(reflect.ValueOf(source), "")
	return w.Bytes(), w.err
}

// writer keeps its first error.
type writer struct {
	bytes.Buffer
	entries int // of all arrays
	err     error
}

func (w *writer) value(v reflect.Value, name string) {
	if w.err != nil {
		return
	}
	v = reflect.Indirect(v)
	switch {
	case v.Kind() == reflect.Struct:
		w.object(v)
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8:
		w.err = checkCount(v.Len(), name)
		w.entries += v.Len()
		if w.err == nil && w.entries > maxTotalEntries {
			w.err = errTooManyEntries
		}
		w.WriteByte('[')
		for i := range v.Len() {
			if i > 0 {
				w.WriteByte(',')
			}
			w.value(v.Index(i), name)
		}
		w.WriteByte(']')
	default:
		leaf := json.NewEncoder(w)
		leaf.SetEscapeHTML(false)
		if err := leaf.Encode(v.Interface()); err != nil {
			w.err = fmt.Errorf("%s: %w", name, err)
			return
		}
		w.Truncate(w.Len() - len("\n"))
	}
	if w.err == nil && w.Len() > maxSize {
		w.err = errTooLarge
	}
}

func (w *writer) object(v reflect.Value) {
	extra := maps.Clone(v.FieldByName("Extra").Interface().(Extra))
	w.WriteByte('{')
	start := w.Len()
	member := func(name string, value reflect.Value) {
		if w.Len() > start {
			w.WriteByte(',')
		}
		w.value(reflect.ValueOf(name), name)
		w.WriteByte(':')
		w.value(value, name)
		delete(extra, name)
	}
	for field, value := range v.Fields() {
		if name, optional := memberName(field); name != "" && (!optional || !isEmpty(value)) {
			member(name, value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(extra)) {
		member(name, reflect.ValueOf(extra[name]))
	}
	w.WriteByte('}')
}
