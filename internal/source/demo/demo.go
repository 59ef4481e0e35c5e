// Package demo holds the clip that the server loops when it is given no media.
package demo

import (
	"embed"
	"io/fs"
)

//go:embed clip/*.mp4
var embedded embed.FS

// Clip returns a folder of renditions for mp4.OpenFS: three of AVC, three of
// Opus and one of AAC, all exactly 8 s long. The script make-clip writes them.
func Clip() fs.FS {
	clip, err := fs.Sub(embedded, "clip")
	if err != nil {
		panic(err) // only for a malformed path
	}
	return clip
}
