package catalog_test

import (
	"fmt"
	"log"

	"github.com/playahead/playahead/catalog"
)

func ExampleCatalog_Apply() {
	current, err := catalog.Parse([]byte(`{"version":"draft-01","tracks":[
		{"name":"720p","packaging":"loc","isLive":true,"codec":"avc1.64001f","height":720}]}`))
	if err != nil {
		log.Fatal(err)
	}
	delta, err := catalog.ParseDelta([]byte(`{"deltaUpdate":[
		{"op":"clone","tracks":[{"parentName":"720p","name":"360p","height":360}]}]}`))
	if err != nil {
		log.Fatal(err)
	}
	if current, err = current.Apply(delta, "live/demo"); err != nil {
		log.Fatal(err)
	}
	for _, track := range current.Tracks {
		fmt.Println(track.Name, track.Codec, track.Height)
	}
	// Output:
	// 720p avc1.64001f 720
	// 360p avc1.64001f 360
}
