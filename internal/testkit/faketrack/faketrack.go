// Package faketrack describes tracks for tests and simulations that make up their samples.
package faketrack

import (
	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/naming"
)

// AVC describes a 16:9 video rendition.
// Its timescale is 90000. Its header parses, but decodes no picture.
func AVC(height, framesPerSecond, bitrate int) media.Track {
	const timescale = 90000
	config := &mp4.AvcCBox{DecConfRec: avc.DecConfRec{AVCProfileIndication: 66, AVCLevelIndication: 31}}
	entry := mp4.CreateVisualSampleEntryBox("avc3", uint16(height*16/9), uint16(height), config)
	return fakeTrack(codec.Format{Entry: entry, Timescale: timescale, SampleDuration: uint32(timescale / framesPerSecond)}, bitrate)
}

// Opus describes a stereo audio rendition with 20 ms frames. Its timescale is 48000.
func Opus(bitrate int) media.Track {
	entry := mp4.CreateAudioSampleEntryBox("Opus", 2, 16, 48000, &mp4.DopsBox{OutputChannelCount: 2, InputSampleRate: 48000})
	return fakeTrack(codec.Format{Entry: entry, Timescale: 48000, SampleDuration: 960}, bitrate)
}

func fakeTrack(f codec.Format, bitrate int) media.Track {
	t, err := codec.NewTrack(f)
	if err != nil {
		panic("fake track: " + err.Error())
	}
	t.AvgBitrate, t.PeakBitrate = bitrate, bitrate
	alone := []media.Track{t}
	naming.Arrange(alone)
	return alone[0]
}
