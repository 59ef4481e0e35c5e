// Package compat has only tests. They hold two promises:
//
//  1. A program written against the functions, types, flags, routes, WASM
//     exports or element attributes of a release works with every later release.
//  2. What users stored with a release opens whole in every later release.
//
// The tests use only what a user has: the public packages, the built command,
// its server on loopback, and the player that it serves, in Chromium.
//
// # What a release leaves here
//
// Each release has a folder in testdata, and every test runs against every folder.
//
//	api/         the Go API as declarations without bodies, which goapi checks with apidiff
//	commands.txt commands, arguments, flags, variables, defaults and choices
//	routes.txt   methods and paths, with the status and type of each answer
//	json.txt     the fields of the HTTP API and of load --json, with their types
//	metrics.txt  metrics, with their types and labels
//	wasm.txt     the WASM's exports, with their signatures
//	browser.txt  JavaScript exports and members, the element, and the error codes
//	*.locmaf     packed tracks, each beside what the release unpacked it to
//	*.mp4        a clear and an encrypted recording
//	*.jwt        tokens that last a hundred years
//	keys.xml     the CPIX document that the encrypted recording was made with
//
// A line of a list is one fact that a test saw in the release. The test fails
// if it no longer sees that fact. Additions pass.
//
// When a test fails, mend the product. Do not change a release's folder.
//
// # Adding a release
//
// Routes, attributes, events, error codes and flags with choices cannot be
// listed from outside, so the tests try those that they know. First add any new
// ones to routes_test.go, browser.js and commands_test.go, any new public package
// to goapi/api_test.go, and any new kind of stored file to testdata/make-fixtures.
// Then, at the commit to be released, and with NAME as its tag or short hash:
//
//	go build -o bin/playahead ./cmd/playahead
//	compat/testdata/make-fixtures bin/playahead compat/testdata/NAME
//	go test ./compat -record NAME
//	go -C compat/goapi test -record NAME
//	make test
//
// Read the new lists before committing them, as each line becomes a promise.
//
// # What is not checked
//
// The tests do not see TypeScript's types, the options that JavaScript functions
// take, the numbers of the WASM receiver's outputs, or a default that --help does
// not print. Three of the player's error codes are provoked. The others are only
// looked for in the shipped script, and asked whether they are fatal.
package compat
