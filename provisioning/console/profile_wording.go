package console

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// condition puts a trigger into words.
func condition(trigger *ims.TriggerPoint) string {
	if trigger == nil {
		return "always"
	}
	within := " and "
	between := " or "
	if trigger.CNF {
		within = " or "
		between = " and "
	}
	var terms []string
	groups := trigger.Groups()
	for _, group := range groups {
		var tests []string
		for _, spt := range group {
			tests = append(tests, sptWords(spt))
		}
		term := strings.Join(tests, within)
		if len(groups) > 1 && len(group) > 1 {
			term = "(" + term + ")"
		}
		terms = append(terms, term)
	}
	return strings.Join(terms, between)
}

func sptWords(spt ims.SPT) (text string) {
	switch {
	case spt.Header != nil:
		text = "header " + strings.TrimSuffix(spt.Header.Name+": "+spt.Header.Content, ": ")
	case spt.SessionDescription != nil:
		text = "SDP " + spt.SessionDescription.Line + "=" + spt.SessionDescription.Content
	case spt.RequestURI != "":
		text = "Request-URI " + spt.RequestURI
	case spt.SessionCase != "":
		text = words(spt.SessionCase)
	case len(spt.RegistrationTypes) > 0:
		var kinds []string
		for _, kind := range spt.RegistrationTypes {
			kinds = append(kinds, strings.ReplaceAll(string(kind), "_", "-"))
		}
		text = spt.Method + " (" + strings.Join(kinds, " or ") + ")"
	default:
		text = spt.Method
	}
	if spt.Negated {
		return "not " + text
	}
	return text
}
