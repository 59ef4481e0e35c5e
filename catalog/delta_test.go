package catalog

import (
	"fmt"
	"strings"
	"testing"
)

const sampleDelta = `{"generatedAt":5,"deltaUpdate":[
 {"op":"add","tracks":[{"name":"slides","packaging":"cmaf","isLive":true,"initRef":"s","label":"Slides","width":9,"x":1}]},
 {"op":"clone","tracks":[{"parentName":"slides","name":"vod","isLive":false,"label":"","height":4}]},
 {"op":"remove","tracks":[{"name":"slides"},{"name":"video","namespace":"live"},{"name":"audio"}]}],
 "initDataList":[{"id":"s","type":"inline","data":"BA=="}]}`

func applyText(c *Catalog, text string) (*Catalog, error) {
	d, err := ParseDelta([]byte(text))
	if err != nil {
		return nil, err
	}
	return c.Apply(d, "live")
}

func TestOperationsApplyInOrderAndLeaveTheOriginal(t *testing.T) {
	before := mustParse(t, sample)
	after, err := applyText(before, sampleDelta)
	if err != nil {
		t.Fatal(err)
	}
	got, _ := encode(&after.Tracks[0])
	want := `{"name":"vod","packaging":"cmaf","isLive":false,"initRef":"s","width":9,"height":4,"label":"","x":1}`
	if string(got) != want || len(after.Tracks) != 1 || after.GeneratedAt != 5 || after.Init(&after.Tracks[0])[0] != 4 {
		t.Errorf("got %s in %+v", got, after)
	}
	wantJSON(t, before, sample)
}

func TestDeltaRoundTrips(t *testing.T) {
	d, err := ParseDelta([]byte(sampleDelta))
	if err != nil {
		t.Fatal(err)
	}
	wantJSON(t, d, sampleDelta)
}

func TestBadDeltasNameTheCause(t *testing.T) {
	one := func(op, track string) string {
		return fmt.Sprintf(`{"deltaUpdate":[{"op":%q,"tracks":[%s]}]}`, op, track)
	}
	for text, want := range map[string]string{
		sample:                              "at least one operation",
		`{"version":"1",` + sampleDelta[1:]: "must not have version",
		one("replace", `{"name":"video"}`):  `op "replace"`,
		one("add", ``):                      "tracks is missing",
		one("add", `{"name":"video","packaging":"cmaf"}`):             `track "video": name is already`,
		one("add", `{"name":"new","packaging":"cmaf","initRef":"z"}`): `track "new": initRef "z"`,
		one("remove", `{"name":"video","width":1}`):                   "only name and namespace",
		one("remove", `{"name":"video","namespace":"other"}`):         `track "video": name is not in`,
		one("clone", `{"name":"new"}`):                                `track "new": parentName must`,
		one("clone", `{"name":"new","parentName":"z"}`):               `parentName "z" is not in`,
		one("clone", `{"name":"audio","parentName":"video"}`):         `track "audio": name is already`,
	} {
		_, err := applyText(mustParse(t, sample), text)
		wantError(t, err, want)
	}
	_, err := applyText(mustParse(t, edited(t, `"tracks"`, `"isComplete":true,"tracks"`)), sampleDelta)
	wantError(t, err, "complete catalog")
}

func TestClonesCannotMultiplyALargeTrack(t *testing.T) {
	const pair = `{"op":"clone","tracks":[{"name":"c","parentName":"video"}]},{"op":"remove","tracks":[{"name":"c"}]}`
	large := mustParse(t, edited(t, "Caméra", strings.Repeat("x", maxSize/2)))
	_, err := applyText(large, `{"deltaUpdate":[`+strings.Repeat(pair+",", 100)+pair+`]}`)
	wantError(t, err, `deltaUpdate[2]: track "c": larger than the limit`)
}

func TestSmallArraysCannotAddUpWithoutLimit(t *testing.T) {
	empties := `{"op":"add","tracks":[` + strings.Repeat("{},", maxEntries-1) + "{}]}"
	_, err := ParseDelta([]byte(gzipped(`{"deltaUpdate":[` + strings.Repeat(empties+",", 300) + empties + "]}")))
	wantError(t, err, "limit of 16384 entries")

	wide := mustParse(t, edited(t, `"depends":[]`, `"depends":[`+list(maxEntries, `"%d"`)+"]"))
	_, err = applyText(wide, `{"deltaUpdate":[{"op":"clone","tracks":[`+list(15, `{"name":"%d","parentName":"audio"}`)+"]}]}")
	wantError(t, err, "limit of 16384 entries")
}

func TestEveryTrackOfAFullCatalogCanBeReplacedButNoneAdded(t *testing.T) {
	add := `{"op":"add","tracks":[` + list(maxEntries, `{"name":"%d","packaging":"loc","label":"new"}`) + "]}"
	full := mustParse(t, `{"version":"1","tracks":[`+list(maxEntries, `{"name":"%d","packaging":"loc"}`)+"]}")
	after, err := applyText(full, `{"deltaUpdate":[{"op":"remove","tracks":[`+list(maxEntries, `{"name":"%d"}`)+"]},"+add+"]}")
	if err != nil || len(after.Tracks) != maxEntries || after.Track("7") != &after.Tracks[7] || after.Tracks[7].Label != "new" {
		t.Fatal("the tracks are not the new ones in order:", err)
	}
	_, err = applyText(full, `{"deltaUpdate":[{"op":"add","tracks":[{"name":"more","packaging":"loc"}]}]}`)
	wantError(t, err, "limit of 1024 entries")
}

func TestADeltaMayRepeatInitDataButNotChangeIt(t *testing.T) {
	const delta = `{"deltaUpdate":[{"op":"remove","tracks":[{"name":"video"}]}],"initDataList":[{"id":"a","type":"inline","data":"Aw=="}]}`
	if after, err := applyText(mustParse(t, sample), delta); err != nil || len(after.InitDataList) != 2 {
		t.Errorf("got %+v, %v", after, err)
	}
	_, err := applyText(mustParse(t, sample), strings.Replace(delta, "Aw==", "BA==", 1))
	wantError(t, err, `id "a" is used twice`)
}

func FuzzDelta(f *testing.F) {
	f.Add(sampleDelta)
	base := mustParse(f, sample)
	f.Fuzz(func(t *testing.T, text string) {
		if after, err := applyText(base, text); err == nil {
			data, _ := after.Marshal()
			mustParse(t, string(data))
		}
		wantJSON(t, base, sample)
	})
}
