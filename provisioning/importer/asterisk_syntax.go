package importer

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// This file reads the syntax that all of Asterisk's configuration files share. asterisk.go gives the
// sections their meaning.

// maxAsteriskLine is the longest line that Asterisk reads, in bytes.
const maxAsteriskLine = 8190

var (
	asteriskHeading = regexp.MustCompile(`^\[([^\[\]"{]+)\](?:\(([^()]*)\))?$`)
	asteriskInclude = regexp.MustCompile(`(?i)^#(?:try)?include\s+["<]?([^"<>]+)[">]?$`)
	// asteriskOption matches name = value, name => value and name += value.
	asteriskOption = regexp.MustCompile(`^([\w@/.-]+)\s*(\+?)=>?[ \t]*(.*)$`)
)

// asteriskComments removes comments from lines, one line after another. A comment runs from ; to the end
// of the line, or from ;-- to --; across lines. The second kind nests, and \; is a semicolon.
type asteriskComments struct{ depth int }

func (c *asteriskComments) strip(line string) string {
	var kept strings.Builder
	keep := func(text string) {
		if c.depth == 0 {
			kept.WriteString(text)
		}
	}
	for {
		before, after, found := strings.Cut(line, ";")
		switch {
		case found && strings.HasSuffix(before, `\`):
			keep(strings.TrimSuffix(before, `\`) + ";")
		case found && strings.HasPrefix(after, "--") && !strings.HasPrefix(after, "---"):
			keep(before)
			c.depth++
			after = strings.TrimPrefix(after, "--")
		case !found, c.depth == 0:
			keep(before)
			// Asterisk trims only ASCII, so any other space at the end of a password is part of it.
			return strings.Trim(kept.String(), " \t")
		case strings.HasSuffix(before, "--"):
			c.depth--
		}
		line = after
	}
}

// asteriskLine is a line that is neither empty nor a comment.
type asteriskLine struct {
	Place
	text string
}

// asteriskFile is a file that waits until all files have been read, since another may include it.
type asteriskFile struct {
	name    string
	lines   []asteriskLine
	guessed bool // whether the encoding is a guess
	// isIncluded says that some file includes this one, and isParsed that its lines have been taken.
	isIncluded, isParsed bool
}

// asteriskFiles are the Asterisk files of one import.
type asteriskFiles struct {
	files []*asteriskFile
	size  int
}

// readAsterisk keeps the lines of a file for [reading.joinAsterisk].
func readAsterisk(s *source) error {
	file := &asteriskFile{name: s.name}
	var comments asteriskComments
	var opened Place // where the comment that is still open began
	l := s.lines()
	for l.next() {
		if comments.depth == 0 {
			opened = l.place()
		}
		s.asterisk.size += len(l.Text()) + 1
		if s.asterisk.size > maxPBXConfig {
			return fmt.Errorf("the Asterisk files are larger than the limit of %d bytes: import them in parts",
				maxPBXConfig)
		}
		if len(l.Text()) > maxAsteriskLine {
			return l.place().remarkf("", "is longer than the limit of %d bytes", maxAsteriskLine)
		}
		// Files that were joined have a byte-order mark where each of them began.
		text := comments.strip(strings.TrimPrefix(l.Text(), byteOrderMark))
		if trim(text) == "" {
			continue
		}
		option := asteriskOption.FindStringSubmatch(text)
		if option != nil && !slices.Contains(pjsipOptions, strings.ToLower(option[1])) {
			s.leaveOut("options", option[1])
			continue
		}
		file.lines = append(file.lines, asteriskLine{l.place(), text})
	}
	if err := l.err(); err != nil {
		return err
	}
	if comments.depth > 0 {
		return opened.remarkf("", "this ;-- begins a comment that never ends: close it with --;")
	}
	file.guessed = s.guessed()
	s.asterisk.files = append(s.asterisk.files, file)
	s.found++
	return nil
}

// includedBy returns the files that an #include names. They may have been copied from the PBX into any
// directory, so only the last part of each path counts.
func (a *asteriskFiles) includedBy(pattern string) (files []*asteriskFile) {
	for _, file := range a.files {
		matches, _ := path.Match(path.Base(pattern), filepath.Base(file.name)) // A bad pattern matches nothing.
		if matches {
			files = append(files, file)
		}
	}
	return files
}

// asteriskSection is a section, with the options that it has inherited.
type asteriskSection struct {
	Place
	name       string
	isTemplate bool
	// options has the last value of each option in pjsipOptions.
	options map[string]string
	guessed bool
}

// asteriskParser turns lines into sections.
type asteriskParser struct {
	*reading
	sections []*asteriskSection
	// byName has the sections by their names in lower case. Sections of different types may share a name.
	byName  map[string][]*asteriskSection
	current *asteriskSection
}

const (
	// maxAsteriskSections bounds the sections of an import, and maxNamesakes those that share a name.
	maxAsteriskSections = 300_000
	maxNamesakes        = 100
)

// parseAsterisk returns the sections of all files, in the order in which Asterisk would read them.
func (r *reading) parseAsterisk() ([]*asteriskSection, error) {
	for _, file := range r.asterisk.files {
		for _, line := range file.lines {
			include := asteriskInclude.FindStringSubmatch(line.text)
			if include == nil {
				continue
			}
			for _, included := range r.asterisk.includedBy(include[1]) {
				included.isIncluded = true
			}
		}
	}
	p := &asteriskParser{reading: r, byName: map[string][]*asteriskSection{}}
	// Files that include each other are all marked as included. The second pass takes those.
	for _, takeIncluded := range []bool{false, true} {
		for _, file := range r.asterisk.files {
			if file.isIncluded != takeIncluded {
				continue
			}
			p.current = nil
			if err := p.parseFile(file); err != nil {
				return nil, err
			}
		}
	}
	return p.sections, nil
}

// parseFile returns a [Remark] about the first line that it cannot read.
func (p *asteriskParser) parseFile(file *asteriskFile) error {
	if file.isParsed {
		return nil
	}
	file.isParsed = true
	for _, line := range file.lines {
		var err error
		switch line.text[0] {
		case '#':
			err = p.directive(line)
		case '[':
			err = p.heading(line)
		default:
			err = p.option(line, file.guessed)
		}
		if _, ok := errors.AsType[*Remark](err); ok {
			return err
		}
		if err != nil {
			return line.remarkf("", "%v", err)
		}
	}
	return nil
}

// directive follows an #include only to the files of this import. It opens no file, and runs no command.
func (p *asteriskParser) directive(line asteriskLine) error {
	include := asteriskInclude.FindStringSubmatch(line.text)
	if include == nil {
		if strings.HasPrefix(strings.ToLower(line.text), "#exec") {
			p.skip(line.Place, "#exec is not run: import its output too, if that has phones")
		} else {
			p.report.NotCarried.add(line.remarkf("", "begins with #, and was taken for a comment"))
		}
		return nil
	}
	files := p.asterisk.includedBy(include[1])
	if len(files) == 0 {
		p.skip(line.Place, "the included %.200s is not read: name it in the same command, if it has phones",
			include[1])
	}
	for _, file := range files {
		if err := p.parseFile(file); err != nil {
			return err
		}
	}
	return nil
}

// heading begins a section. In brackets after its name, ! makes it a template, + continues an earlier
// section, and a name inherits that section's options.
func (p *asteriskParser) heading(line asteriskLine) error {
	parts := asteriskHeading.FindStringSubmatch(line.text)
	if parts == nil {
		return errors.New("must be a heading such as [name] or [name](template), with no space before the (")
	}
	name := parts[1]
	p.current = &asteriskSection{Place: line.Place, name: name, options: map[string]string{}}
	isNew := true
	for item := range strings.FieldsFuncSeq(parts[2], func(r rune) bool { return r == ',' }) {
		item = trim(item)
		filter, continues := strings.CutPrefix(item, "+")
		switch {
		case item == "!":
			p.current.isTemplate = true
		case continues:
			isNew = false
			p.current = p.find(name, filter)
			if p.current == nil {
				return fmt.Errorf("continues [%.60s], which does not come before it: %s", name, missingSectionRemedy)
			}
		default:
			template := p.find(item, "")
			if template == nil {
				return fmt.Errorf("the template [%.60s] does not come before this: %s", item, missingSectionRemedy)
			}
			maps.Copy(p.current.options, template.options)
			p.current.guessed = p.current.guessed || template.guessed
		}
	}
	if !isNew {
		return nil
	}
	key := strings.ToLower(name)
	if len(p.sections) == maxAsteriskSections || len(p.byName[key]) == maxNamesakes {
		return fmt.Errorf("there are more sections than the limit of %d, or of %d with one name",
			maxAsteriskSections, maxNamesakes)
	}
	p.sections = append(p.sections, p.current)
	p.byName[key] = append(p.byName[key], p.current)
	return nil
}

const missingSectionRemedy = "correct the name, or name the file that has it in the same command"

// find returns the first section of that name, or nil. A filter such as type=auth narrows the choice.
func (p *asteriskParser) find(name, filter string) *asteriskSection {
	option, value, _ := strings.Cut(filter, "=")
	for _, section := range p.byName[strings.ToLower(name)] {
		if section.options[option] == value {
			return section
		}
	}
	return nil
}

func (p *asteriskParser) option(line asteriskLine, guessed bool) error {
	parts := asteriskOption.FindStringSubmatch(line.text)
	if parts == nil {
		return errors.New("must be NAME=VALUE or a heading such as [name]; begin a comment with ;")
	}
	if p.current == nil {
		return errors.New("comes before the first heading: put it under one")
	}
	name := strings.ToLower(parts[1])
	value := parts[3]
	if name == "password_digest" { // This option is given once for each algorithm, as in MD5:hash.
		var algorithm string
		algorithm, value, _ = strings.Cut(value, ":")
		if !slices.Contains([]string{"md5", "sha256", "sha512256"}, plainName(algorithm)) {
			return errors.New("password_digest must begin with MD5:, SHA-256: or SHA-512-256: and then the hash")
		}
		name += " " + plainName(algorithm)
	}
	if parts[2] == "+" {
		value = p.current.options[name] + value
	}
	if len(value) > maxAsteriskLine {
		return fmt.Errorf("makes %s longer than the limit of %d bytes", name, maxAsteriskLine)
	}
	p.current.options[name] = value
	p.current.guessed = p.current.guessed || guessed
	return nil
}
