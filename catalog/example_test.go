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

func ExampleCatalog_Marshal() {
	c := &catalog.Catalog{Tracks: []catalog.Track{{Name: "chat", Packaging: "loc", IsLive: new(true)}}}
	if err := c.Validate(); err != nil {
		log.Fatal(err)
	}
	object, err := c.Marshal()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(object))
	// Output: {"version":"draft-01","tracks":[{"name":"chat","packaging":"loc","isLive":true}]}
}

func ExampleParseURL() {
	u, err := catalog.ParseURL("moqt://example.com/relay#msf:live-demo--catalog&connection=wt")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(u.Address(), u.Path, u.Namespace, u.Track, u.Params.Get("connection"))
	// Output: example.com:443 /relay [live demo] catalog wt
}
