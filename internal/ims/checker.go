package ims

import (
	"fmt"
	"slices"
	"strings"
)

// FieldError says which field of a provisioned document is wrong.
type FieldError struct {
	Field   string // a path such as private_identities[0].aka.k
	Problem string
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Problem }

// checker validates the fields of a document. It keeps the first error and ignores later ones, so a caller
// can make many checks in a row and look at err once.
type checker struct{ err error }

func (c *checker) fail(field, format string, args ...any) {
	if c.err == nil {
		c.err = &FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
	}
}

func (c *checker) check(field string, err error) {
	if err != nil {
		c.fail(field, "%v", err)
	}
}

func (c *checker) optionalText(field, text string) {
	if text != "" {
		c.check(field, CheckText(text, MaxIdentityLength))
	}
}

func (c *checker) atMost(field string, count, limit int) {
	if count > limit {
		c.fail(field, "has %d entries; the limit is %d", count, limit)
	}
}

func (c *checker) texts(field string, list []string) {
	c.atMost(field, len(list), maxListLength)
	for i, text := range list {
		c.check(fmt.Sprintf("%s[%d]", field, i), CheckText(text, MaxIdentityLength))
	}
}

func (c *checker) natural(field string, n int32) {
	if n < 0 {
		c.fail(field, "must not be negative")
	}
}

func oneOf[T ~string](c *checker, field string, value T, values []T) {
	if value != "" && !slices.Contains(values, value) {
		names := make([]string, len(values))
		for i, allowed := range values {
			names[i] = string(allowed)
		}
		c.fail(field, "must be one of %s", strings.Join(names, ", "))
	}
}
