package mp4

import (
	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/mp4"
)

// FakeAVC describes a 16:9 video rendition for simulations that make up their
// samples. Its timescale is 90000. Its header parses, but decodes no picture.
func FakeAVC(height, framesPerSecond, bitrate int) Track {
	const timescale = 90000
	config := &mp4.AvcCBox{DecConfRec: avc.DecConfRec{AVCProfileIndication: 66, AVCLevelIndication: 31}}
	entry := mp4.CreateVisualSampleEntryBox("avc3", uint16(height*16/9), uint16(height), config)
	return fakeTrack(trackFormat{Entry: entry, Timescale: timescale, SampleDuration: uint32(timescale / framesPerSecond)}, bitrate)
}

// FakeOpus is FakeAVC for stereo audio in 20 ms frames. Its timescale is 48000.
func FakeOpus(bitrate int) Track {
	entry := mp4.CreateAudioSampleEntryBox("Opus", 2, 16, opusRate, &mp4.DopsBox{OutputChannelCount: 2, InputSampleRate: opusRate})
	return fakeTrack(trackFormat{Entry: entry, Timescale: opusRate, SampleDuration: 960}, bitrate)
}

func fakeTrack(f trackFormat, bitrate int) Track {
	t, err := newTrack(f)
	if err != nil {
		panic("ingest: fake track: " + err.Error())
	}
	t.AvgBitrate, t.PeakBitrate = bitrate, bitrate
	alone := []Track{t}
	Arrange(alone)
	return alone[0]
}
