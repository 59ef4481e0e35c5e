// Package goapi has only tests. They use apidiff to compare today's public Go
// packages with those of each release in ../testdata. Package compat says how
// to add a release.
//
// It is a module of its own, because apidiff would raise the versions of the
// product's dependencies. Go's test cache does not see changes outside a
// module, so run it with -count=1, as make test does:
//
//	go -C compat/goapi test -count=1 .
package goapi
