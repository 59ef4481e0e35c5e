package access

import (
	"net/http"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// A Refusal says why a request is not allowed, in the terms of both protocols.
// It never depends on whether the broadcast exists.
type Refusal struct {
	Code   wire.RequestCode
	Status int
	// Reason is a sentence for the viewer.
	Reason string
}

// The refusals.
var (
	Missing     = &Refusal{wire.Unauthorized, http.StatusUnauthorized, "This server needs a token. Ask for a link that ends in #token=..."}
	Expired     = &Refusal{wire.ExpiredAuthToken, http.StatusUnauthorized, "The token has expired. Ask for a new link."}
	Early       = &Refusal{wire.Unauthorized, http.StatusUnauthorized, "The token is not valid yet. Try again later."}
	Invalid     = &Refusal{wire.MalformedAuthToken, http.StatusUnauthorized, "The token is damaged or was not made for this server. Check that the whole link was copied."}
	Incomplete  = &Refusal{wire.MalformedAuthToken, http.StatusUnauthorized, "The token lacks an expiry or a broadcast. Ask for a new link."}
	Elsewhere   = &Refusal{wire.Unauthorized, http.StatusForbidden, "The token is not for this broadcast. Ask for a link to this one."}
	NotOperator = &Refusal{wire.Unauthorized, http.StatusForbidden, "This needs an operator's token, from playahead token --operator."}
)
