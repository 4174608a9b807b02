package sh

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,254}$`)

// NewPermissions checks what an application server is to be allowed, and returns it in the form to store. The
// error is an *ims.FieldError for "host", "read", "write" or "notify".
func NewPermissions(host string, read, write, notify []ims.DataReference) (ims.Permissions, error) {
	if !hostName.MatchString(host) {
		return ims.Permissions{}, &ims.FieldError{
			Field:   "host",
			Problem: "must be the server's Origin-Host, such as as.ims.example.org",
		}
	}
	sorted := func(list []ims.DataReference) []ims.DataReference {
		return slices.Compact(slices.Sorted(slices.Values(list)))
	}
	p := ims.Permissions{Host: strings.ToLower(host), Read: sorted(read), Write: sorted(write), Notify: sorted(notify)}
	for _, operation := range []Operation{Read, Write, Notify} {
		for _, reference := range operation.In(p) {
			if !operation.appliesTo(reference) {
				return ims.Permissions{}, &ims.FieldError{
					Field:   operation.String(),
					Problem: fmt.Sprintf("cannot have %s: choose among %s", label(reference), operation.choices()),
				}
			}
		}
	}
	return p, nil
}

// In returns the references for which p permits the operation.
func (o Operation) In(p ims.Permissions) []ims.DataReference {
	switch o {
	case Read:
		return p.Read
	case Write:
		return p.Write
	default:
		return p.Notify
	}
}

func (o Operation) choices() string {
	var numbers []string
	for _, reference := range o.References() {
		numbers = append(numbers, fmt.Sprint(reference))
	}
	return strings.Join(numbers, ",")
}

// refusal returns the result for an operation that is not permitted.
func (o Operation) refusal() ims.Result {
	switch o {
	case Read:
		return UserDataCannotBeRead
	case Write:
		return UserDataCannotBeModified
	default:
		return UserDataCannotBeNotified
	}
}

// permit checks a request against the permission list (step 1 of 6.1.1.1, 6.1.2.1 and 6.1.3.1).
func (o Operation) permit(catalog *ims.Catalog, host string, asked []ims.DataReference) ims.Verdict {
	permissions, _ := catalog.Permissions(host)
	for _, reference := range asked {
		switch {
		case !o.appliesTo(reference):
			return refuse(o.refusal(), "this HSS has no %s access to reference %s: ask only for %s",
				o, label(reference), o.choices())
		case !slices.Contains(o.In(permissions), reference):
			return refuse(o.refusal(), "%s has no %s permission for reference %s: give it with quintet as allow --%s",
				printable(host), o, label(reference), o)
		}
	}
	return success
}
