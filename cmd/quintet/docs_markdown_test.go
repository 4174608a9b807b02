package main

import (
	"regexp"
	"strings"
)

const fileNamePattern = `[\w.*-]+\.(?:csv|tsv|xlsx|json|jsonl|yaml|yml|xml|txt|out|sql|htdigest|key|bson|db|gz)`

var (
	fileName      = regexp.MustCompile(`(?:^|/)` + fileNamePattern + `$`)
	namedFile     = regexp.MustCompile("(?s)^.*`(" + fileNamePattern + ")`.*:\\s*$")
	hiddenCommand = regexp.MustCompile(`^<!-- given: (.*) -->`)
	bareCommand   = regexp.MustCompile(`^(\./)?(bin/)?quintet `)
)

// docBlock is a fenced block of a page.
type docBlock struct {
	line           int
	language, text string
	file           string // the name to save it under
	notRun         bool
}

func fencedBlocks(markdown string) (blocks []docBlock) {
	var open *docBlock
	var indent, paragraph string
	paragraphEnded := false
	for i, line := range strings.Split(markdown, "\n") {
		trimmed := strings.TrimSpace(line)
		info, isFence := strings.CutPrefix(trimmed, "```")
		hidden := hiddenCommand.FindStringSubmatch(trimmed)
		switch {
		case open != nil && isFence:
			blocks = append(blocks, *open)
			open = nil
			paragraph = ""
		case open != nil:
			open.text += strings.TrimPrefix(line, indent) + "\n"
		case isFence:
			open = &docBlock{line: i + 1, language: info, notRun: strings.Contains(paragraph, "<!-- not run")}
			indent, _, _ = strings.Cut(line, "`")
			name := namedFile.FindStringSubmatch(paragraph)
			if name != nil {
				open.file = name[1]
			}
		case hidden != nil:
			blocks = append(blocks, docBlock{line: i + 1, language: "sh", text: hidden[1]})
		case trimmed == "":
			paragraphEnded = true
		case paragraphEnded:
			paragraph = line
			paragraphEnded = false
		default:
			paragraph += "\n" + line
		}
	}
	for i := range blocks {
		if len(blocks[i].scripts()) > 0 { // the paragraph spoke of a file that these commands use
			blocks[i].file = ""
		}
	}
	return blocks
}

// docScript is shell text from a block.
type docScript struct {
	source string
	fails  bool // an error is shown as its output
}

func (b docBlock) scripts() (scripts []docScript) {
	prompted := strings.Contains("\n"+b.text, "\n$ ")
	switch b.language {
	case "sh", "bash", "shell":
		if !prompted {
			return []docScript{{source: b.text}}
		}
	case "console", "":
	default:
		return nil
	}
	for line := range strings.Lines(b.text) {
		last := len(scripts) - 1
		command, isCommand := strings.CutPrefix(line, "$ ")
		switch {
		case last >= 0 && strings.HasSuffix(scripts[last].source, "\\\n"):
			scripts[last].source += line
		case isCommand || !prompted && bareCommand.MatchString(line):
			scripts = append(scripts, docScript{source: command})
		case last >= 0 && strings.HasPrefix(line, "quintet: ") && !strings.HasPrefix(line, "quintet: warning"):
			scripts[last].fails = true
		}
	}
	return scripts
}
