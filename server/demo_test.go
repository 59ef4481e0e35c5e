package server

import (
	"net/http"
	"testing"
)

func TestTheProtectedDemoNeverHandsOutTheOperatorsKey(t *testing.T) {
	s := must(New(Config{ContentKeys: []string{licensedKey}}))
	defer s.Close()
	if err := s.AddDemo(); err != nil {
		t.Fatal(err)
	}
	if s.find("demo-protected") == nil {
		t.Fatal("there is no protected demo")
	}
	if w := askWithToken(s.routes(), "POST", "/clearkey", ""); w.Code == http.StatusOK {
		t.Errorf("the licence is %s", w.Body)
	}
}
