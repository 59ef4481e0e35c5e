package locmaf_test

import (
	"fmt"
	"log"

	"github.com/playahead/playahead/locmaf"
)

// Three audio frames go from an encoder to a decoder, and come out both as CMAF,
// for MSE, and as frames, for WebCodecs.
func Example() {
	// ParseInit gives this from a track's CMAF header.
	init := locmaf.Init{TrackID: 1, Timescale: 48000, DefaultDescriptionIndex: 1}
	options := locmaf.Options{Version: locmaf.Version03}
	encoder, err := locmaf.NewEncoder(init, options)
	if err != nil {
		log.Fatal(err)
	}
	decoder, err := locmaf.NewDecoder(init, options)
	if err != nil {
		log.Fatal(err)
	}

	var object, rebuilt []byte
	for i, frame := range []string{"one", "two", "three"} {
		object, err = encoder.Encode(object[:0], &locmaf.Chunk{
			DecodeTime: uint64(i) * 1024,
			Samples:    []locmaf.Sample{{Duration: 1024, Size: uint32(len(frame)), Flags: locmaf.SyncFlags}},
			Data:       []byte(frame),
		})
		if err != nil {
			log.Fatal(err)
		}

		chunk, err := decoder.Decode(object)
		if err != nil {
			log.Fatal(err)
		}
		if rebuilt, err = chunk.AppendCMAF(rebuilt[:0], &init); err != nil {
			log.Fatal(err)
		}
		for f := range chunk.Frames() {
			fmt.Printf("%q at %d: %d bytes of LOCMAF, %d of CMAF\n", f.Data, f.DecodeTime, len(object), len(rebuilt))
		}
	}
	// Output:
	// "one" at 0: 17 bytes of LOCMAF, 111 of CMAF
	// "two" at 1024: 5 bytes of LOCMAF, 111 of CMAF
	// "three" at 2048: 7 bytes of LOCMAF, 113 of CMAF
}
