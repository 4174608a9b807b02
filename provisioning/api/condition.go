package api

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
)

const (
	ifMatch     = "If-Match"
	ifNoneMatch = "If-None-Match"
)

// These patterns follow the grammar of RFC 9110 8.8.3 and 13.1.1.
var (
	entityTag = regexp.MustCompile(`(?:W/)?"[^"]*"`)
	tagList   = regexp.MustCompile(`^(?:\*|[\s,]*(?:` + entityTag.String() + `\s*(?:,[\s,]*|$))+)$`)
)

var (
	errMatchFailed = refuse(http.StatusPreconditionFailed,
		"If-Match does not have the subscription's ETag, in its quotes; read the subscription again")
	errNoneMatchFailed = refuse(http.StatusPreconditionFailed,
		"the subscription exists, and If-None-Match rules it out")
)

func etagOf(revision string) string { return `"` + revision + `"` }

func hasConditions(r *http.Request) bool {
	return r.Header[ifMatch] != nil || r.Header[ifNoneMatch] != nil
}

// checkConditions is a provisioning.Precondition (RFC 9110 13.2.2). A header that is empty or
// malformed never lets a write through.
func (c *call) checkConditions(revision string) error {
	matches := func(list string, etags ...string) bool {
		if revision == "" { // The subscription does not exist.
			return false
		}
		isCurrent := func(tag string) bool { return slices.Contains(etags, tag) }
		return list == "*" || slices.ContainsFunc(entityTag.FindAllString(list, -1), isCurrent)
	}
	etag := etagOf(revision)
	if lines := c.request.Header[ifMatch]; lines != nil {
		list := strings.Join(lines, ",")
		if !tagList.MatchString(list) || !matches(list, etag) {
			return errMatchFailed
		}
	}
	if lines := c.request.Header[ifNoneMatch]; lines != nil {
		list := strings.Join(lines, ",")
		switch {
		case !tagList.MatchString(list):
			return refuse(http.StatusBadRequest, "If-None-Match must be *, or ETags in their quotes")
		case matches(list, etag, "W/"+etag):
			return errNoneMatchFailed
		}
	}
	return nil
}
