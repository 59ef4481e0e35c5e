package cmaf_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

// A publisher turns a CMAF track into MOQT objects, a group for each GOP.
func ExampleReader() {
	file, err := os.Open("testdata/clip.mp4")
	if err != nil {
		log.Fatal(err)
	}
	reader, err := cmaf.NewReader(file) // reader.Header() goes into the catalog
	if err != nil {
		log.Fatal(err)
	}
	encoder, err := locmaf.NewEncoder(reader.Init(), locmaf.Options{Version: locmaf.Version03})
	if err != nil {
		log.Fatal(err)
	}
	for {
		chunk, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		if len(chunk.Samples) > 0 && chunk.Samples[0].IsSync() {
			encoder.Reset()
			fmt.Println("group")
		}
		object, err := encoder.Encode(nil, chunk)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("  object of", len(object), "bytes")
	}
	file.Close()
	// Output:
	// group
	//   object of 318 bytes
	//   object of 99 bytes
	//   object of 52 bytes
	// group
	//   object of 334 bytes
	//   object of 82 bytes
	//   object of 58 bytes
}

func ExamplePack() {
	track, err := os.ReadFile("testdata/clip.mp4")
	if err != nil {
		log.Fatal(err)
	}
	var packed bytes.Buffer
	if err := cmaf.Pack(&packed, bytes.NewReader(track)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(track), "bytes became", packed.Len())
	// Output: 2685 bytes became 1775
}

func ExampleUnpack() {
	packed, err := os.ReadFile("testdata/clip.locmaf")
	if err != nil {
		log.Fatal(err)
	}
	var track bytes.Buffer
	if err := cmaf.Unpack(&track, bytes.NewReader(packed)); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d bytes, starting with %s\n", track.Len(), track.Bytes()[4:8])
	// Output: 2685 bytes, starting with ftyp
}

func ExampleMeasure() {
	packed, err := os.ReadFile("testdata/clip.locmaf")
	if err != nil {
		log.Fatal(err)
	}
	stats, err := cmaf.Measure(bytes.NewReader(packed))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", stats)
	// Output: {Chunks:6 Samples:10 Duration:2s SampleBytes:606 CMAFBytes:1864 LOCMAFBytes:943}
}

func ExampleDump() {
	packed, err := os.ReadFile("testdata/clip.locmaf")
	if err != nil {
		log.Fatal(err)
	}
	const twoObjects = 2 + 822 + 2 + 318
	if err := cmaf.Dump(os.Stdout, bytes.NewReader(packed[:twoObjects])); err != nil {
		log.Fatal(err)
	}
	// Output:
	// object 0: raw, 822 bytes, boxes ftyp moov
	//   track 1, timescale 10240, protected with "cenc", IV size 16
	// object 1: full, 74 + 244 bytes, time 0
	//   sample: duration 2048, offset 0, size 211, flags 02000000 (sync), IV 01010101010101010101010101010101, 99 clear + 112 protected
	//   sample: duration 2048, offset 4096, size 33, flags 01010000, IV 01010101010101010101010101010108, 33 clear + 0 protected
}
