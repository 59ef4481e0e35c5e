package access

import "testing"

func TestProtocolsWithoutHTTPGoByAddressAndKey(t *testing.T) {
	const publishKey = "correct-horse"
	open, keyed := PublishKey(""), PublishKey(publishKey)
	for a, want := range map[Client][2]bool{
		{Address: "127.0.0.1:1"}:                  {true, false},
		{Address: "[::ffff:127.0.0.1]:1"}:         {true, false},
		{Address: "192.0.2.7:1"}:                  {false, false},
		{Address: "pipe"}:                         {false, false},
		{Address: "192.0.2.7:1", Key: publishKey}: {false, true},
	} {
		if got := [2]bool{open.Check(a) == nil, keyed.Check(a) == nil}; got != want {
			t.Errorf("%+v is let in without and with a key: %v, want %v", a, got, want)
		}
	}
}
