//! `index.html`: one page that needs no other file, no script and no network.

use anyhow::Result;

use super::chart::{Look, Panel};
use super::merge_tables::{self, DETAILS_KEY};
use super::panels::{self, Gallery, galleries};
use super::table::escape_html;
use super::{METHOD, Table, WHICH_MERGE, conditions, openings, rates, replay, warnings};
use crate::results::{MergeResults, Results};

const STYLE: &str = include_str!("style.css");

pub fn page(results: &Results) -> Result<String> {
    let mut html = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
         <title>ringway-bench</title>\n<style>\n{STYLE}</style>\n<h1>ringway-bench</h1>\n<p>{}</p>\n",
        escape_html(&results.machine.to_string()),
    );
    for warning in warnings(results) {
        html += &format!("<p class=warning>{}</p>\n", escape_html(&warning));
    }
    for opening in openings(results) {
        html += &format!(
            "<div class=top><section class=answer><h2>{}</h2>\n",
            opening.question
        );
        let paragraph = |text: &String| format!("<p>{}</p>\n", escape_html(text));
        html.extend(opening.sentences.iter().map(paragraph));
        html += "</section>\n";
        match (opening.grid, &results.merges) {
            (Some(grid), _) => html += &grid.html(),
            (_, Some(merges)) if opening.question == WHICH_MERGE => html += &ranking(merges)?,
            _ => {}
        }
        html += "</div>\n";
    }
    if let Some(merges) = &results.merges {
        html += &merge_sections(merges)?;
    }
    if let Some(gallery) = results.channels.as_ref().and_then(panels::scaling) {
        html += &charts(&gallery)?;
    }
    html.extend(results.tables().iter().map(Table::html));
    html += &prose(&conditions(results));
    if let Some(merges) = &results.merges {
        html += &prose(&merge_tables::contenders(merges));
        html += "<h2>Method</h2>\n";
        html.extend(METHOD.map(|paragraph| format!("<p>{}</p>\n", escape_html(paragraph))));
    }
    Ok(html + "</html>\n")
}

/// What a run of one scenario has in place of a map.
fn ranking(merges: &MergeResults) -> Result<String> {
    const TITLE: &str = "Every merge, the best first";
    let chart = panels::headline(merges)
        .map(|panel| image(TITLE, &panel))
        .transpose()?;
    let section = |svg| format!("<section class=lone><h2>{TITLE}</h2>\n{svg}</section>\n");
    Ok(chart.map(section).unwrap_or_default())
}

fn merge_sections(merges: &MergeResults) -> Result<String> {
    let mut html = trace(merges)? + &slowdowns(merges);
    for table in [
        merge_tables::flat_out_verdicts(merges),
        merge_tables::paced_verdicts(merges),
        rates::highest_rates(merges),
    ] {
        if !table.rows.is_empty() {
            html += &table.html();
        }
    }
    for gallery in galleries(merges)? {
        html += &charts(&gallery)?;
    }
    for table in [
        merge_tables::memory(merges),
        merge_tables::not_measured(merges),
    ] {
        if !table.rows.is_empty() {
            html += &table.html();
        }
    }
    html += &format!("<h2>Every cell</h2>\n<p>{}</p>\n", escape_html(DETAILS_KEY));
    let open = if merges.scenarios().count() == 1 {
        " open"
    } else {
        ""
    };
    for cells in merges.scenarios() {
        let table = merge_tables::details(cells, &merges.settings);
        let title = escape_html(&table.title);
        html += &format!(
            "<details{open}><summary>{title}</summary>\n{}</details>\n",
            table.html()
        );
    }
    Ok(html)
}

fn trace(merges: &MergeResults) -> Result<String> {
    let Some(table) = replay::table(merges) else {
        return Ok(String::new());
    };
    let chart = replay::chart(merges)?.map(|svg| named(&svg, replay::CHART_TITLE));
    Ok(format!(
        "<div class=top>{}<section class=lone>{}</section></div>\n",
        prose(&table),
        chart.unwrap_or_default(),
    ))
}

/// A table whose cells are sentences, and may wrap.
fn prose(table: &Table) -> String {
    format!("<section class=prose>{}</section>\n", table.html())
}

/// Green where a merge is level with the best, and ever redder from twice as slow on.
fn slowdowns(merges: &MergeResults) -> String {
    let (table, means) = merge_tables::slowdowns(merges);
    let tint = |row: usize, column: usize| {
        Some(match means[row][column.checked_sub(1)?]? {
            ..1.25 => "rgba(30,160,80,.3)".into(),
            ..2.0 => "rgba(30,160,80,.1)".into(),
            mean => format!("rgba(220,60,40,{:.2})", (mean.ln() / 10.0).min(0.45)),
        })
    };
    if table.rows.is_empty() {
        String::new()
    } else {
        table.html_tinted(tint)
    }
}

fn image(heading: &str, panel: &Panel) -> Result<String> {
    Ok(named(&panel.svg()?, &format!("{heading}: {}", panel.title)))
}

/// Gives a picture the name that a screen reader says.
fn named(svg: &str, name: &str) -> String {
    let name = escape_html(name);
    svg.replacen("<svg", &format!("<svg role=img aria-label=\"{name}\""), 1)
}

fn charts(gallery: &Gallery) -> Result<String> {
    let Gallery {
        title,
        note,
        panels,
    } = gallery;
    let mut looks: Vec<&Look> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series) {
        if !looks.contains(&&series.look) {
            looks.push(&series.look);
        }
    }
    let entry = |look: &&Look| format!("<li>{}{}", look.swatch(), escape_html(&look.label));
    let legend: String = looks.iter().map(entry).collect();
    let mut html = format!(
        "<section><h2>{title}</h2>\n<p>{note}</p>\n<ul class=legend>{legend}</ul>\n<div class=panels>\n"
    );
    for panel in panels {
        html += &image(title, panel)?;
    }
    Ok(html + "</div></section>\n")
}
