package decode

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	yamlError = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	// misplaced matches the errors for which the parser names the start of the enclosing block, not the fault.
	misplaced = regexp.MustCompile(`^did not find expected (key|'-' indicator)$`)
)

// YAMLError turns the error that the YAML parser gave for data into one that repeats nothing of the input.
func YAMLError(data []byte, err error) *Error {
	parts := yamlError.FindStringSubmatch(err.Error())
	if parts == nil {
		return &Error{Problem: err.Error()}
	}
	line, _ := strconv.Atoi(parts[1])
	problem := parts[2]
	switch {
	case misplaced.MatchString(problem):
		line = firstFailingLine(data, err)
		problem = "this line does not fit those above it; check its indentation, and the space after each - and :"
	case strings.HasPrefix(problem, "unknown anchor"):
		problem = "an alias has no anchor; put quotes around a value that begins with *"
	case strings.Contains(problem, "cannot start any token"):
		problem = "a line or value begins with a tab, `, @ or %; indent with spaces, and put quotes around such a value"
	case strings.HasPrefix(problem, "mapping values are not allowed"):
		problem = "a colon is out of place; " +
			"check the indentation, and that each name up to here has a colon and a plain space after it"
	}
	return &Error{Line: line, Problem: "not valid YAML: " + problem}
}

// firstFailingLine returns the least number of lines of data that fail as the whole does.
func firstFailingLine(data []byte, failure error) int {
	var ends []int
	end := 0
	for line := range bytes.Lines(data) {
		end += len(line)
		ends = append(ends, end)
	}
	return 1 + sort.Search(len(ends)-1, func(i int) bool {
		err := parseAll(data[:ends[i]])
		return err != nil && err.Error() == failure.Error()
	})
}

func parseAll(data []byte) error {
	stream := yaml.NewDecoder(bytes.NewReader(data))
	for {
		err := stream.Decode(&yaml.Node{})
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
