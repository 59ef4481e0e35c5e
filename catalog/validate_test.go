package catalog

import "testing"

func TestValidateNamesTheRuleThatParseLetsPass(t *testing.T) {
	if err := mustParse(t, sample).Validate(); err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{`"locmafVersion":"0.3",`, ``, `track "video": locmafVersion`},
		{`"cmaf"`, `"cmaf","locmafVersion":"0.3"`, `track "audio": locmafVersion`},
		{`"cmaf"`, `"ts"`, `track "audio": packaging "ts"`},
		{`"cmaf"`, `"eventtimeline"`, `track "audio": eventType`},
		{`"cmaf"`, `"mediatimeline"`, `track "audio": depends is missing`},
		{`"isLive":true,`, ``, `track "video": isLive`},
		{`"initRef":"v",`, ``, `track "video": initRef`},
		{`"codec":"opus",`, ``, `track "audio": codec`},
		{`"bitrate":600000,`, ``, `track "video": bitrate`},
		{`"samplerate":48000,`, ``, `track "audio": samplerate`},
		{`"channelConfig":"2",`, ``, `track "audio": channelConfig`},
		{`"width"`, `"targetLatency"`, `track "video": targetLatency and buffers`},
		{`"width"`, `"trackDuration"`, `track "video": trackDuration`},
		{`{"target":300}`, `{"target":400}`, `track "audio": buffers differs from that of "video"`},
		{`"buffers":{"target":300}`, `"targetLatency":300`, `track "audio": targetLatency differs`},
		{`"depends":[]`, `"depends":["audio"]`, `track "audio": depends`},
		{`[1,0],0,0]`, `[1,0],0]`, `track "video": template`},
		{`[1,0],0,0]`, `[1],0,0]`, `track "video": template`},
		{`"label"`, `"encryptionScheme"`, `track "video": cipherSuite`},
		{`"label"`, `"encryptionScheme":"moq-secure-objects","cipherSuite"`, `track "video": keyId`},
		{`Caméra`, `100% %ok%`, `track "video": a % must`},
		{`"CC1=eng"`, `""`, `track "video": accessibility`},
		{`"cbcs"`, `"cens"`, `content protection "ck": scheme`},
		{`01234567-`, `01234567`, `content protection "ck": defaultKID`},
		{SystemClearKey, SystemFairPlay, `content protection "ck": certURL`},
		{`"x":3`, `"pssh":"AAAA"`, `content protection "ck": pssh`},
		{`"url"`, `"uri"`, `content protection "ck": laURL`},
		{`"inline"`, `"track"`, `init data "v": type`},
		{`"tracks"`, `"isComplete":false,"tracks"`, `isComplete`},
		{`"tracks"`, `"publishTracks":[{"name":"6","packaging":"syslog"}],"tracks"`, `track "6": packaging`},
	} {
		wantError(t, mustParse(t, edited(t, c[0], c[1])).Validate(), c[2])
	}
}
