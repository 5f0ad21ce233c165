const { verdict, findings } = JSON.parse(document.getElementById("data").textContent);
for (const { title, text } of [verdict, ...findings]) {
  const paragraph = document.querySelector("main").appendChild(document.createElement("p"));
  paragraph.textContent = `${title}. ${text}`;
}
