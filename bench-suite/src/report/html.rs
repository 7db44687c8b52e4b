//! `index.html`: one page that needs no other file, no script and no network.

use anyhow::Result;
use plotters::style::RGBColor;

use super::chart::{colour, swatch};
use super::merge_tables::{self, DETAILS_KEY, WinnerMap};
use super::panels::{Gallery, galleries};
use super::table::escape_html;
use super::{METHOD, Table, conditions, warnings};
use crate::merges::{Contender, MergeResults};
use crate::results::Results;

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
    if let Some(merges) = &results.merges {
        html += &merge_sections(merges)?;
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

fn merge_sections(merges: &MergeResults) -> Result<String> {
    let verdicts = merge_tables::verdicts(merges).html();
    let mut html = format!("<section class=verdict>{verdicts}</section>\n");
    html.extend(merge_tables::winner_maps(merges).iter().map(winner_map));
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
    for table in merges.scenarios().map(merge_tables::details) {
        let title = escape_html(&table.title);
        html += &format!(
            "<details{open}><summary>{title}</summary>\n{}</details>\n",
            table.html()
        );
    }
    Ok(html)
}

/// A table whose cells are sentences, and may wrap.
fn prose(table: &Table) -> String {
    format!("<section class=prose>{}</section>\n", table.html())
}

fn winner_map(map: &WinnerMap) -> String {
    let table = map.table.html_tinted(|row, column| {
        let RGBColor(red, green, blue) = colour(*map.winners.get(&(row, column))?);
        Some(format!("rgba({red},{green},{blue},.28)"))
    });
    format!("<section class=map>{table}</section>\n")
}

fn charts(gallery: &Gallery) -> Result<String> {
    let Gallery {
        title,
        note,
        panels,
    } = gallery;
    let entry = |contender: Contender| format!("<li>{}{contender}", swatch(contender));
    let legend: String = super::chart::contenders_of(panels)
        .into_iter()
        .map(entry)
        .collect();
    let mut html = format!(
        "<section><h2>{title}</h2>\n<p>{note}</p>\n<ul class=legend>{legend}</ul>\n<div class=panels>\n"
    );
    for panel in panels {
        let label = escape_html(&format!("{title}: {}", panel.title));
        html += &panel
            .svg()?
            .replacen("<svg", &format!("<svg role=img aria-label=\"{label}\""), 1);
    }
    Ok(html + "</div></section>\n")
}
